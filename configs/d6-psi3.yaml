# An experiment of Martinez et al., on the simulated bench.
dimension: 6
state: psi3  # equal amplitudes with three different phases
scheme:
  name: multiply-symmetric
  fiducial: {alpha_abs: 0.5, alpha_arg_pi: 0.5}  # condition number 8.946
rounds: 10
pulses_per_round: 60000
bench: {simulator: ideal, seed: 1}
