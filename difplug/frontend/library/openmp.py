"""The module OMP_LIB, for models that use it."""

from pathlib import Path

from difplug.errors import Report
from difplug.frontend.given import source_of
from difplug.frontend.units import Unit, split_units

_CONSTANTS = "OMP_LOCK_KIND=4, OMP_NEST_LOCK_KIND=8, OMP_SCHED_KIND=4, OPENMP_VERSION=201511"


def omp_lib() -> list[Unit]:
    """The module, and then its routines."""
    routines = Path(__file__).with_name("omp_lib.f90").read_text().splitlines()
    head = ["MODULE OMP_LIB", f"INTEGER, PARAMETER :: {_CONSTANTS}", "CONTAINS"]
    return split_units(source_of("<omp_lib>", [*head, *routines, "END MODULE"], Report()))
