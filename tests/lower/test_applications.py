"""Models in the styles of whole applications: every kind of data, and passive code."""

from pathlib import Path

from support.applications import Applications

FOLDER = Path(__file__).parent / "applications"
STRUCTURES = Applications(FOLDER / "structures.cases")
PASSIVE = Applications(FOLDER / "passive.cases")
CALLS = Applications(FOLDER / "calls.cases")
STYLES = Applications(FOLDER / "styles.cases")
CACHES = Applications(FOLDER / "caches.cases")
WIDE = "-fdefault-integer-8"
WIDE_INTEGERS = Applications(FOLDER / "wide.cases", f"--fflags={WIDE}", compiler_flags=(WIDE,))


@STRUCTURES.each
def test_structures(name):
    STRUCTURES.check(name)


@PASSIVE.each
def test_passive_code(name):
    PASSIVE.check(name)


@CALLS.each
def test_calls(name):
    CALLS.check(name)


@WIDE_INTEGERS.each
def test_default_integer_8(name):
    WIDE_INTEGERS.check(name)


@STYLES.each
def test_styles(name):
    STYLES.check(name)


@CACHES.each
def test_caches(name):
    CACHES.check(name)
