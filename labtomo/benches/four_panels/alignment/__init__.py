"""Finding each panel's offset, mirroring and speed."""
