"""What happened on the bench during a run: drift, a lost beam, the calibration's errors."""
