"""One line on a terminal that says what a long check is doing."""

import sys
import threading
import time
from collections.abc import Callable
from types import TracebackType

_QUIET_SECONDS = 1.0
_INTERVAL = 0.25


class Progress:
    def __init__(self) -> None:
        self.describe: Callable[[], str] = lambda: "differentiating"
        self._stream = sys.stderr
        self._lock = threading.Lock()
        self._is_shown = False
        self._is_line_free = True
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> "Progress":
        if self._stream and self._stream.isatty():
            self._thread.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._done.set()
        self.make_way(b"")

    def make_way(self, output: bytes) -> None:
        """Clear the line before the program's own output, and stay away while that is mid-line."""
        with self._lock:
            if self._is_shown:
                print("\r\033[K", end="", file=self._stream, flush=True)
            self._is_shown, self._is_line_free = False, output.endswith(b"\n")

    def _show(self) -> None:
        start = time.monotonic()
        self._done.wait(_QUIET_SECONDS)
        while not self._done.wait(_INTERVAL):
            with self._lock:
                if self._is_line_free:
                    line = f"difplug check: {self.describe()} ({time.monotonic() - start:.0f} s)"
                    print(f"\r\033[K{line}", end="", file=self._stream, flush=True)
                    self._is_shown = True
