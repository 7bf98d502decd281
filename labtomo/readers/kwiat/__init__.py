"""The files of the Kwiat group's Quantum-Tomography."""
