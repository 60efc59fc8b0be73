"""Where a variable lives that the generated code reaches but does not own."""

from dataclasses import dataclass

from difplug.errors import DifplugError


@dataclass(frozen=True)
class Named:
    """The skeleton knows it by this name."""

    name: str


@dataclass(frozen=True)
class InCommon:
    """It starts `offset` bytes into a COMMON block of `size` bytes."""

    block: str
    offset: int
    size: int


@dataclass(frozen=True)
class InModule:
    module: str
    name: str


@dataclass(frozen=True)
class Missing:
    """It is nowhere, so code that reads it is refused."""

    error: DifplugError
