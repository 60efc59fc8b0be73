"""Reading a file, and writing one so that it is either whole or as it was."""

import os
from contextlib import suppress
from pathlib import Path

from difplug.errors import Position, refusal


def holds(path: str | os.PathLike[str], content: bytes) -> bool:
    """Whether the file is there and has just this content."""
    try:
        return Path(path).is_file() and Path(path).read_bytes() == content
    except OSError:
        return False


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the file, then rename. A device such as /dev/stdout is written directly."""
    given = Path(path)
    try:
        # A redirected /dev/stdout looks like a plain file, and may have content already.
        is_stream = given == Path("/dev/stdout") or given.parent == Path("/dev/fd")
        if is_stream or (given.exists() and not given.is_file()):
            with given.open("ab") as device:
                device.write(content)
        else:
            _replace(Path(os.path.realpath(given)), content)
    except OSError as error:
        raise refusal(
            Position(os.fspath(path)),
            f"cannot write the file: {error.strerror}",
            "check that its folder exists, is writable and has room",
        ) from None


def _replace(target: Path, content: bytes) -> None:
    scratch = target.with_name(f".difplug-{os.urandom(6).hex()}.tmp")
    try:
        scratch.write_bytes(content)
        if target.exists():
            scratch.chmod(target.stat().st_mode & 0o777)
        scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def content_of(path: str) -> bytes:
    """Nothing, if it cannot be read."""
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except OSError:
        return b""
