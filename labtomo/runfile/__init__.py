"""The HDF5 run file. docs/reference/run-file.md describes the format."""
