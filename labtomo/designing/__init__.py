"""`labtomo design`: choose a fiducial, and the pulses that a wanted error takes."""
