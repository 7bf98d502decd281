"""Reading a damaged run file, as far as its checksums allow."""
