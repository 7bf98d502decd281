# An experiment of Martinez et al., on the simulated bench.
dimension: 15
state: psi3  # equal amplitudes with six different phases
scheme:
  name: multiply-symmetric
  fiducial: {alpha_abs: 0.98, alpha_arg_pi: 1.42}  # condition number 33.15
rounds: 10
pulses_per_round: 150000
bench: {simulator: ideal, seed: 1}
