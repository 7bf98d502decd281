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
MAX_YAML_CHARACTERS = 2_000_000  # likewise

MAX_TABLE_BYTES = 64_000_000
MAX_TABLE_ROWS = 100_000
MAX_TABLE_CELLS = 10_000_000  # of a table that is made from a workbook, arrays or JSON
MAX_EXPANDED_BYTES = 256_000_000  # of its values, once repeated or padded to one length
MAX_AMPLITUDES = 16_000_000  # in all the POVM elements of a table
MAX_RUN_BYTES = 1_000_000_000

# What a binary file of counts may take to unpack: a fixed part, and a part for its size on disk.
# The memory holds several copies of MAX_TABLE_BYTES, and the time leaves room for a slow computer.
UNPACKING_BYTES = 400_000_000
UNPACKING_BYTES_PER_BYTE = 20
UNPACKING_S = 30
UNPACKING_S_PER_MB = 60
# XML elements, in the same two parts. A cell's address alone keeps real workbooks under 1 a byte.
WORKBOOK_ELEMENTS = 500_000
WORKBOOK_ELEMENTS_PER_BYTE = 4
