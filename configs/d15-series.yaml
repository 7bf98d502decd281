# The three experiments of Martinez et al. at D = 15, each with its own fiducial, on the simulated
# bench. The attenuators are set once, so the single slit of psi2 gets 1/15 of the others' light.
dimension: 15
states:
  psi1:
    state: psi1
    scheme: {fiducial: {alpha_abs: 0.365, alpha_arg_pi: 1}}
  psi2:
    state: psi2
    scheme: {fiducial: {alpha_abs: 0.54, alpha_arg_pi: 0.4}}
  psi3:
    state: psi3
    scheme: {fiducial: {alpha_abs: 0.98, alpha_arg_pi: 1.42}}
rounds: 10
pulses_per_round: 150000
bench: {simulator: ideal, seed: 1}
