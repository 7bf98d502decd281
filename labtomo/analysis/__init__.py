"""From a file to a dataset, and the parts from which every goal makes its estimate."""
