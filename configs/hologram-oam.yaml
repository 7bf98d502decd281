# A qudit of orbital angular momentum, l = -2 to 2, on a simulated bench with typical flaws.
# Nobody has aligned or calibrated it yet.
dimension: 5
state: [1, 0.5j, -1, 0.3-0.6j, 0.8]
bench:
  simulator: wave
  source: continuous
  encoding: grating
  modes: oam
  holograms:
    waist: 0.5 mm
    fibre_waist: 1 mm
