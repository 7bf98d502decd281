"""`labtomo report`: a page that shows a result, or how a run is going."""
