# An experiment of Martinez et al., on the simulated bench.
dimension: 6
state: psi2  # slit 0 alone
scheme:
  name: multiply-symmetric
  fiducial: {alpha_abs: 0.8, alpha_arg_pi: 0.36}  # condition number 6.848
rounds: 10
pulses_per_round: 60000
bench: {simulator: ideal, seed: 1}
