"""Bounds on the input, well above real use. Past one, difplug refuses at once."""

FILE_BYTES = 32 * 2**20
INCLUDE_DEPTH = 50
INCLUDED_FILES = 20_000
NESTING = 500
CONSTRUCT_DEPTH = 100
CALL_DEPTH = 50
ENTRIES = 1_000_000
DATA_VALUES = 1_000_000
INLINED_STEPS = 100_000
DIFACT_FACTORS = 2_000_000

# Python frames that the deepest allowed nesting needs, with room to spare.
RECURSION = 20 * NESTING
