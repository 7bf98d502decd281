"""The paper's Monte Carlo, and its solver for many sets of counts."""
