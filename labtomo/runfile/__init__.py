"""The HDF5 run file. docs/run-file.md describes the format."""
