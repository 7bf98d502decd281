"""Files that are never lost or overwritten, and text read from them."""
