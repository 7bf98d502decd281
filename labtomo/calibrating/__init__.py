"""`labtomo calibrate`: measure the bench's flaws with its own APD."""
