# The three experiments of Martinez et al. at D = 6, each with its own fiducial, on the simulated
# bench. The attenuators are set once, so the single slit of psi2 gets 1/6 of the others' light.
dimension: 6
states:
  psi1:
    state: psi1
    scheme: {fiducial: {alpha_abs: 0.4, alpha_arg_pi: 1.7}}
  psi2:
    state: psi2
    scheme: {fiducial: {alpha_abs: 0.8, alpha_arg_pi: 0.36}}
  psi3:
    state: psi3
    scheme: {fiducial: {alpha_abs: 0.5, alpha_arg_pi: 0.5}}
rounds: 10
pulses_per_round: 60000
bench: {simulator: ideal, seed: 1}
