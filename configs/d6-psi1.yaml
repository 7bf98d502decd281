# An experiment of Martinez et al., on the simulated bench.
dimension: 6
state: psi1  # the uniform superposition
scheme:
  name: multiply-symmetric
  fiducial: {alpha_abs: 0.4, alpha_arg_pi: 1.7}  # condition number 7.796
rounds: 10
pulses_per_round: 60000
bench: {simulator: ideal, seed: 1}
