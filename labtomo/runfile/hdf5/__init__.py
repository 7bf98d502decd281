"""Where each part of a run lies in its file, and checked reading of those parts."""
