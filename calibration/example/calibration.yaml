# SIMULATED calibration of 2026-12-20
format_version: 1
created: '2026-12-20T08:15:26+00:00'
simulated: true
wavelength: 690 nm
dimension: 6
geometry:
  panel_size_px: [800, 600]
  pixel_pitch: 32 um
  slit_width: 96 um
  slit_pitch: 192 um
  slm1: {offset_px: 0, mirror: false}
  slm2: {offset_px: 0, mirror: false}
  slm3: {offset_px: 0, mirror: false}
  slm4: {offset_px: 0, mirror: false}
slm1: slm1.csv
slm2: slm2.csv
slm3: slm3.csv
slm4: slm4.csv
slits: slits.csv
detector: detector.csv
dark_counts_per_pulse: 0.000138428
dark_error_per_pulse: 4.11652e-05
light_per_pulse: 0.585132
gap_field: 0.009893+0.005738j
notes: Fitted by labtomo 0.1.0 to 495,145 counts, measured with simulated AOM (realistic,
  seed 1); simulated counter (realistic, seed 1); simulated panels (realistic, seed
  1).
