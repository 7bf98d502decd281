# SIMULATED calibration of 2026-12-21
format_version: 2
created: '2026-12-21T05:32:12+00:00'
simulated: true
wavelength: 690 nm
dimension: 6
geometry:
  panel_size_px: [800, 600]
  pixel_pitch: 32 um
  slit_width: 96 um
  slit_pitch: 192 um
  phase_margin_px: 1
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
error_modes: errors.npy
dark_counts_per_pulse: 0.000178766
dark_error_per_pulse: 9.17381e-05
light_per_pulse: 0.605738
gap_field: -0.009411+0.003308j
stripe_field: 0.001244+0.000803j
contrast_loss: {slm2_together: -0.0116223, slm4_together: -0.00637563, pinhole: -0.00129273,
  slm2_apart: 0.00335244, slm4_apart: 0.00868239, light: 0.00177674}
pointing_wander_rad: 0.0305964
depth_wander: 0.004
misfit: 0.01
slit_error: 0.0204203
notes: Fitted by labtomo 0.1.0 to 58,160 counts, measured with simulated panels (realistic,
  seed 1); simulated AOM (realistic, seed 1); simulated counter (realistic, seed 1).
