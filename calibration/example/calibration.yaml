# SIMULATED calibration of 2026-12-21
format_version: 2
created: '2026-12-21T05:34:33+00:00'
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
dark_counts_per_pulse: 0.000216868
dark_error_per_pulse: 2.78112e-05
light_per_pulse: 0.59687
gap_field: 0.004878+0.006639j
stripe_field: 0.001188+0.000799j
contrast_loss: {slm2_together: -0.000898541, slm4_together: 0.000459857, pinhole: 0.000979379,
  slm2_apart: 0.00120756, slm4_apart: -0.00111077, light: -0.00111173}
pointing_wander_rad: 0.0305964
depth_wander: 0.004
misfit: 0.01
slit_error: 0.00952745
notes: Fitted by labtomo 0.1.0 to 325,369 counts, measured with simulated panels (realistic,
  seed 1); simulated AOM (realistic, seed 1); simulated counter (realistic, seed 1).
