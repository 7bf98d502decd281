"""Reading a calibration's folder: what every kind of bench shares, and the tables of panels."""
