# An experiment of Martinez et al., on a simulated bench with the flaws of a real one.
dimension: 6
state: psi3
scheme:
  name: multiply-symmetric
  fiducial: {alpha_abs: 0.5, alpha_arg_pi: 0.5}
bench: {simulator: realistic, seed: 1}
# 'labtomo init' brings a calibration of this very bench. To use it, remove the next line's '#'.
# calibration: example-calibration
