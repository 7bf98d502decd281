# An experiment of Martinez et al., on the simulated bench.
dimension: 15
state: psi1  # the uniform superposition
scheme:
  name: multiply-symmetric
  fiducial: {alpha_abs: 0.365, alpha_arg_pi: 1}  # condition number 40.94
rounds: 10
pulses_per_round: 150000
bench: {simulator: ideal, seed: 1}
