# Two entangled qutrits on a simulated bench, with a hologram and a fibre in each arm.
dimension: 9
subsystems: [3, 3]
state: maximally-entangled
# goal: fidelity  # only the fidelity and the Schmidt number, from four local bases
bench:
  simulator: ideal
  source: continuous
  encoding: grating
  modes: oam
  source_mixing: 0.05
