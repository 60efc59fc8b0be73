"""The array on which a forward sweep leaves what its backward sweep reads."""

from difplug.ir.nodes import Variable


class Tape(Variable):
    """A growing array of one dimension, which the procedures that it is passed to may grow too."""
