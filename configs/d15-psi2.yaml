# An experiment of Martinez et al., on the simulated bench.
dimension: 15
state: psi2  # slit 7 alone
scheme:
  name: multiply-symmetric
  fiducial: {alpha_abs: 0.54, alpha_arg_pi: 0.4}  # condition number 27.32
rounds: 10
pulses_per_round: 150000
bench: {simulator: ideal, seed: 1}
