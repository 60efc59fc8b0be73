"""Folders of build products, named by a digest of all that went into them."""

import fcntl
import os
import shutil
from collections.abc import Callable, Iterable
from hashlib import sha256
from pathlib import Path

from difplug.errors import refusal

_SEAL = "digest"


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("DIFPLUG_CACHE") or Path(base, "difplug")).absolute()


def cached(ingredients: Iterable[str | bytes], make: Callable[[Path], None]) -> Path:
    """The folder that `make` fills. Of several processes that ask at once, one makes it."""
    root = cache_folder()
    folder = root / _digest(ingredients)
    if _is_whole(folder):
        return folder
    try:
        root.mkdir(0o700, parents=True, exist_ok=True)
        with open(f"{folder}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_whole(folder):
                _fill(folder, make)
    except OSError as error:
        raise refusal(
            None,
            f"cannot write to the cache {root}: {error.strerror}",
            "set DIFPLUG_CACHE to a folder that is writable and has room",
        ) from None
    return folder


def _fill(folder: Path, make: Callable[[Path], None]) -> None:
    """The seal is written last, so what an interrupted process leaves is made again."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        make(folder)
        (folder / _SEAL).write_text(_contents(folder))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _is_whole(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _contents(folder).encode()
    except OSError:
        return False


def _contents(folder: Path) -> str:
    files = sorted(path for path in folder.iterdir() if path.name != _SEAL)
    return _digest(part for path in files for part in (path.name, path.read_bytes()))


def _digest(parts: Iterable[str | bytes]) -> str:
    return sha256(b"".join(sha256(os.fsencode(part)).digest() for part in parts)).hexdigest()[:32]
