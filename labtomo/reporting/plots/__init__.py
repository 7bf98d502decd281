"""The report's plots. `gallery` names them all."""
