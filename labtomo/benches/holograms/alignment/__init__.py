"""Finding each region's centre and mirroring."""
