"""What each row measured: labels, amplitudes, Pauli bases and analysers."""
