"""Example experiments and benches, which `labtomo init` copies."""
