"""The `dif` tool for SCons. It uses the difplug of its checkout, else the installed one."""

import sys
from pathlib import Path

_checkout = Path(__file__).resolve().parent.parent.parent
if (_checkout / "difplug" / "scons").is_dir() and str(_checkout) not in sys.path:
    sys.path.insert(0, str(_checkout))

from difplug.scons import exists, generate  # noqa: E402

__all__ = ["exists", "generate"]
