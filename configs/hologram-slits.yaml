# A qudit in slits on one simulated phase-only panel: its left half prepares, and its right measures.
dimension: 6
state: psi3
bench: {simulator: ideal, encoding: grating, source: continuous}
