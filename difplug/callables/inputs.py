"""The values that a skeleton's code runs with, and what each kind of code must offer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from difplug.callables.arguments import Argument, Arguments
from difplug.callables.skeleton import Skeleton
from difplug.callables.storage import SharedStorage
from difplug.callables.values import Given

# Takes the number of a routine, then x and the skeleton's VECTORS as buffers, or None if unused.
Run = Callable[[int, Any, Any, Any, Any, Any, Any], None]
Functions = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Inputs:
    arguments: Mapping[str, Argument]
    storage: SharedStorage

    @classmethod
    def of(cls, arguments: Arguments) -> "Inputs":
        return cls(arguments.by_name, SharedStorage(arguments.subject, arguments.values))

    def updated(self, values: Mapping[str, Given]) -> "Inputs":
        """With other values of the same shapes. What does not change is not converted again."""
        arguments = {name: each.holding(values.get(name)) for name, each in self.arguments.items()}
        return Inputs(arguments, self.storage.updated(values))


class Code(Protocol):
    # Whether it may take another path at another x.
    may_branch: bool

    def bound(self, inputs: Inputs) -> Run: ...


# Makes the code of a skeleton, for inputs with the names and shapes of these.
Engine = Callable[[Skeleton, Inputs], Code]
