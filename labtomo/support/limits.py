"""The sizes past which input is refused at once. docs/how-to/experiment-files.md lists them."""

MIN_DIMENSION = 2
MAX_DIMENSION = 64
MAX_PROCESS_DIMENSION = 8  # whose Choi matrix has the greatest dimension
MAX_PANEL_PX = 8192
MAX_ROUNDS = 10_000
MAX_POINTS = 2_000_000
MAX_PULSES = 10**12  # a round's or a setting's; a whole run's sum then fits in 64 bits
MAX_COUNTS = 1e15  # in one row of a table; floats hold whole numbers exactly up to here
MAX_TRIALS = 10_000_000

MAX_CONFIG_BYTES = 1_000_000
MAX_YAML_DEPTH = 16
MAX_YAML_ALIASES = 100
MAX_YAML_VALUES = 50_000  # with every alias expanded

MAX_TABLE_BYTES = 64_000_000
MAX_TABLE_ROWS = 100_000
MAX_AMPLITUDES = 16_000_000  # in all the POVM elements of a table
MAX_RUN_BYTES = 1_000_000_000
