"""The names of the intrinsic functions, and the keywords of their arguments."""

from difplug.ir.rules import INTRINSICS, TEXT_ROWS
from difplug.ir.types import DOUBLE, INTEGER, LOGICAL, REAL, Type


def _each(names: str, value: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), value)


# The keywords of the arguments of each.
ARRAY_FUNCTIONS = {
    **_each("SUM PRODUCT MAXVAL MINVAL IALL IANY IPARITY", "ARRAY DIM MASK"),
    **_each("MAXLOC MINLOC", "ARRAY DIM MASK KIND BACK"),
    **_each("ANY ALL PARITY", "MASK DIM"),
    "COUNT": "MASK DIM KIND",
    "FINDLOC": "ARRAY VALUE DIM MASK KIND BACK",
    "NORM2": "X DIM",
    "DOT_PRODUCT": "VECTOR_A VECTOR_B",
    "MATMUL": "MATRIX_A MATRIX_B",
    "TRANSPOSE": "MATRIX",
    "RESHAPE": "SOURCE SHAPE PAD ORDER",
    "SPREAD": "SOURCE DIM NCOPIES",
    "CSHIFT": "ARRAY SHIFT DIM",
    "EOSHIFT": "ARRAY SHIFT BOUNDARY DIM",
    "PACK": "ARRAY MASK VECTOR",
    "UNPACK": "VECTOR MASK FIELD",
}
CONVERSIONS = {
    **dict.fromkeys(("REAL", "FLOAT", "SNGL"), REAL),
    **dict.fromkeys(("DBLE", "DFLOAT"), DOUBLE),
    **dict.fromkeys(("INT", "IFIX", "IDINT"), INTEGER),
}
CONVERTING = {"AMAX0": REAL, "AMIN0": REAL, "MAX1": INTEGER, "MIN1": INTEGER}
OF_A_TYPE = frozenset(
    _each(
        """KIND EPSILON HUGE TINY DIGITS PRECISION RANGE RADIX MAXEXPONENT MINEXPONENT BIT_SIZE
        STORAGE_SIZE NEW_LINE""",
        "",
    )
)
INQUIRIES = {
    **dict.fromkeys(OF_A_TYPE, ""),
    **_each("SIZE LBOUND UBOUND", "ARRAY DIM KIND"),
    **_each("PRESENT ALLOCATED RANK SELECTED_INT_KIND SELECTED_CHAR_KIND", ""),
    **{"SHAPE": "SOURCE KIND", "LEN": "STRING KIND", "ASSOCIATED": "POINTER TARGET"},
    **{"SELECTED_REAL_KIND": "P R", "SAME_TYPE_AS": "A B", "EXTENDS_TYPE_OF": "A MOLD"},
}
KEYWORDS = {
    **_each("ATAN2 ATAN ATAN2D", "Y X"),
    **_each("MOD MODULO", "A P"),
    **_each("DIM HYPOT DCMPLX COMPLEX DPROD", "X Y"),
    **_each("REAL INT AINT ANINT NINT FLOOR CEILING", "A KIND"),
    **_each("SCAN VERIFY", "STRING SET BACK KIND"),
    **_each("IBSET IBCLR BTEST", "I POS"),
    **_each("ISHFT SHIFTL SHIFTR SHIFTA", "I SHIFT"),
    **_each("LGE LGT LLE LLT", "STRING_A STRING_B"),
    **{"SIGN": "A B", "MERGE": "TSOURCE FSOURCE MASK", "CMPLX": "X Y KIND", "LOGICAL": "L KIND"},
    **{"INDEX": "STRING SUBSTRING BACK KIND", "LEN_TRIM": "STRING KIND", "IBITS": "I POS LEN"},
    **{"REPEAT": "STRING NCOPIES", "CHAR": "I KIND", "ICHAR": "C KIND", "MOVE_ALLOC": "FROM TO"},
    **{"TRANSFER": "SOURCE MOLD", "IEEE_VALUE": "X CLASS"},
    **ARRAY_FUNCTIONS,
    **INQUIRIES,
}
SYNONYMS = {
    **{
        f"{prefix}{name}": name
        for prefix in ("C", "CD", "Z")
        for name in ("ABS", "SQRT", "EXP", "LOG", "SIN", "COS")
    },
    **{f"D{name}": name for name in ("ASIND", "ACOSD", "ATAND", "ATAN2D", "COTAND", "CONJG")},
    **_each("DIMAG IMAG IMAGPART", "AIMAG"),
    **_each("DREAL REALPART", "REAL"),
    **{"ACHAR": "CHAR", "IACHAR": "ICHAR", "LNBLNK": "LEN_TRIM", "IEEE_IS_NAN": "ISNAN"},
    **{"LSHIFT": "SHIFTL", "RSHIFT": "SHIFTA"},
}
# With the type of the result, where that is not the type of an argument.
KEPT_AS_TEXT: dict[str, Type | None] = {
    **dict.fromkeys(("POPCNT", "POPPAR", "LEADZ", "TRAILZ", "MASKL", "MASKR"), INTEGER),
    **dict.fromkeys(("IARGC", "COMMAND_ARGUMENT_COUNT"), INTEGER),
    **dict.fromkeys(("BGE", "BGT", "BLE", "BLT"), LOGICAL),
    **dict.fromkeys(("TRANSFER", "ISHFTC", "DSHIFTL", "DSHIFTR", "MERGE_BITS")),
}
UNREPEATABLE = frozenset(
    _each("RAND RAN IRAND SECOND ETIME DTIME SECNDS TIME TIME8 MCLOCK LOC SIZEOF", "")
)
DEFAULT_INTEGERS = frozenset(
    _each(
        """SIZE LBOUND UBOUND SHAPE LEN LEN_TRIM INDEX SCAN VERIFY ICHAR COUNT MAXLOC MINLOC FINDLOC
        KIND DIGITS PRECISION RANGE RADIX MAXEXPONENT MINEXPONENT STORAGE_SIZE RANK
        SELECTED_INT_KIND SELECTED_REAL_KIND""",
        "",
    )
)
_FORMULAS = """
    AIMAG CONJG ASIND ACOSD ATAND COTAND NOT AND OR XOR IS_IOSTAT_END IS_IOSTAT_EOR IEEE_IS_FINITE
    IEEE_IS_NEGATIVE
"""
NAMES = frozenset(
    {
        *(*INTRINSICS, *CONVERSIONS, *CONVERTING, *KEYWORDS, *SYNONYMS, *KEPT_AS_TEXT),
        *(*UNREPEATABLE, *_FORMULAS.split(), *filter(str.isupper, TEXT_ROWS)),
    }
    - {"MOVE_ALLOC"}
)


def is_intrinsic(name: str) -> bool:
    return name in NAMES
