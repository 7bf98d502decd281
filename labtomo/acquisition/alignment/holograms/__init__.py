"""Find from counts alone the centre of each hologram, and whether it is mirrored."""
