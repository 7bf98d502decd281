# An experiment of Martinez et al., on a simulated bench that nobody has aligned yet.
dimension: 6
state: psi3
bench:
  simulator: wave
  seed: 1
  # Where the panels really are. Only the simulator reads these two lines.
  true_offsets_px: [0, 2, -3, 4]
  true_mirrors: [false, false, true, false]
