"""Reading a calibration's folder."""
