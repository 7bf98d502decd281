# A pair on real instruments, with one panel for both arms. Put in your own values, then run
#   labtomo check real-pair.yaml
# For a single qudit, delete `subsystems`, and call the regions preparation and measurement.
dimension: 9
subsystems: [3, 3]
state: maximally-entangled
# calibration: cal/  # from labtomo calibrate
bench:
  source: continuous
  wavelength: 810 nm
  settling_time: 200 ms
  detector_dead_time: 45 ns
  encoding: grating
  modes: oam
  holograms:
    panel_size_px: [1920, 1080]
    pixel_pitch: 8 um
    period_px: 8.34  # a whole number is less exact
    angle_deg: 0  # the first order leaves sideways
    waist: 0.5 mm
    fibre_waist: 1 mm  # the fibre's mode, imaged back on the panel
    phase_table: 2 pi at 213  # or a CSV file
    # correction: flatness.bmp
    regions:
      a: {centre_px: [480, 540]}
      # Upside down, which pairs l with -l if both arms see the same image. labtomo align tests it.
      b: {centre_px: [1440, 540], mirror: true, rotation_deg: 180}
  slm: {driver: video, screens: [2]}
  counter:
    driver: swabian
    serial_number: 0000EXAMPLE
    channels: [1, 2]
    window: 2 ns
  # shutter: {driver: python, file: shutter.py, function: move}
