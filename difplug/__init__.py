"""Exact derivatives of legacy FORTRAN models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from difplug.errors import Diagnostic, DifplugError
from difplug.options import Options
from difplug.version import __version__

if TYPE_CHECKING:
    from difplug.api import Generated, generate
    from difplug.callables.function import Function
    from difplug.callables.loading import from_file, from_formula

__all__ = [
    "Diagnostic",
    "DifplugError",
    "Function",
    "Generated",
    "Options",
    "__version__",
    "from_file",
    "from_formula",
    "generate",
]

# Imported when first used, so that a build with nothing to do starts quickly.
_HOMES = {
    "Generated": "api",
    "generate": "api",
    "Function": "callables.function",
    "from_file": "callables.loading",
    "from_formula": "callables.loading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'difplug' has no attribute '{name}'")
    return getattr(import_module(f"difplug.{_HOMES[name]}"), name)
