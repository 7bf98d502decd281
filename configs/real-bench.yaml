# An experiment on real instruments. Put in your own addresses and levels, then run
#   labtomo check real-bench.yaml
# The keys under `bench` can also stand in a file of their own, which experiments then name.
dimension: 6
state: psi3
# calibration: cal/  # from labtomo calibrate
bench:
  repetition_rate: 30 Hz
  settling_time: 100 ms
  max_count_rate: 100 /s  # past this the light goes off and the run stops
  geometry:
    panel_size_px: [800, 600]
    pixel_pitch: 32 um
  slm:
    driver: fpga
    address: COM98  # on Linux, such as /dev/ttyUSB0
  # slm: {driver: video, screens: [2, 3, 4, 5]}
  aom:
    driver: keysight-33500b
    address: USB0::0x0957::0x2607::SERIAL::INSTR  # or TCPIP::HOST::5025::SOCKET
    pulse_width: 10 us
    high_level: 1 V  # look up what your AOM driver's modulation input stands
    low_level: 0 V
    load: 50-ohm  # terminate the cable, or the AOM's input may float while the output is off
  counter:
    driver: sr400
    address: COM99  # or GPIB0::23::INSTR
    baud_rate: 9600
    gate_delay: 3 us  # the light comes a microsecond or so after the pulse
    gate_width: 1 us
    threshold: 100 mV  # for a TTL APD behind a 20 dB attenuator
    trigger_level: 0.5 V
  # counter: {driver: keysight-53230a, address: 'TCPIP::HOST::5025::SOCKET', gate: input2}
