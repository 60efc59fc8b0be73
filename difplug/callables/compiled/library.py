"""A shared library in this process, and the values that it holds."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

from difplug.errors import refusal

# Passes a buffer of any length by its address.
address_of = (ctypes.c_char * 0).from_buffer
_DOUBLES = ctypes.POINTER(ctypes.c_double)
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, _DOUBLES, _DOUBLES)


@dataclass(eq=False)
class Contents:
    """What one function puts into a library: the bytes of each slot, and its Python functions."""

    slots: Sequence[bytes]
    functions: Sequence[Callable[[Any], float]]
    # What one of those raised in the latest call.
    failure: BaseException | None = None


class Library:
    def __init__(self, path: Path, finder: int | None) -> None:
        try:
            self._library = ctypes.CDLL(str(path))
        except OSError as error:
            raise refusal(
                None, f"cannot load the library: {error}", "check `libraries` and DIFPLUG_CACHE"
            ) from None
        self.enter = self._library.difplug_enter
        self.enter.restype = ctypes.c_char_p
        self.contents = Contents([], [])
        self._callback = _Callback(self._call_python)
        self._library.difplug_open.restype = ctypes.c_void_p
        self.finder: int = self._library.difplug_open(ctypes.c_void_p(finder), self._callback)

    def fill(self, contents: Contents) -> None:
        held = self.contents.slots
        for number, given in enumerate(contents.slots):
            if not held or given is not held[number]:
                getattr(self._library, f"difplug_set{number}")(given)
        self.contents = contents

    def imports(self, symbol: str) -> bool:
        """Whether a shared library that it links has the symbol. Its own are hidden."""
        return hasattr(self._library, symbol)

    def _call_python(self, number: int, arguments: Any, result: Any) -> int:
        contents = self.contents
        try:
            result[0] = contents.functions[number](arguments)
        except BaseException as error:
            contents.failure = error
            return 1
        return 0


_loaded: dict[Path, Library] = {}
_loading = Lock()


def loaded(path: Path) -> Library:
    with _loading:
        if path not in _loaded:
            _loaded[path] = Library(path, next((each.finder for each in _loaded.values()), None))
        return _loaded[path]
