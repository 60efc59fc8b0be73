"""What the caller can say about how the sources are read and the code is written."""

from dataclasses import dataclass
from typing import Literal

from difplug.standards import INTRODUCED

FREE_SUFFIXES = (".f90", ".f95", ".f03", ".f08", ".f18")
_PREPROCESSED_SUFFIXES = (".F", ".FOR", ".FTN", ".FPP", ".fpp", ".F90", ".F95", ".F03", ".F08")


@dataclass(frozen=True, kw_only=True)
class Options:
    """`options_from_flags` sets those that say how to read, from a gfortran command line."""

    optimize: bool = False
    # Whether each warning is an error.
    werror: bool = False
    # The most states of a loop that an adjoint keeps. None is about the square root of the trips.
    checkpoints: int | None = None
    include_dirs: tuple[str, ...] = ()
    # None leaves the form, and whether to preprocess, to each file's suffix.
    form: Literal["fixed", "free"] | None = None
    preprocess: bool | None = None
    # The last column of fixed-form code; 0 means that there is none.
    line_length: int = 72
    # Whether free-form lines that are too long are cut, as under -w, and not an error.
    cuts_free_lines: bool = False
    # Their last column, or 0 for none. None leaves it to the compiler.
    free_line_length: int | None = None
    # The command that preprocesses, and its flags, such as -DN=3.
    compiler: str = "gfortran"
    cpp_flags: tuple[str, ...] = ()
    # What a fixed-form line with D in column 1 is.
    d_lines: Literal["code", "comments"] | None = None
    # Whether a line behind the sentinel !$ is code.
    openmp: bool = False
    # Whether local variables keep their values between calls.
    save_locals: bool = False
    # The flags that change the kinds of real numbers, such as -fdefault-real-8.
    kind_flags: tuple[str, ...] = ()
    # The kind of INTEGER and LOGICAL where none is written: 8 under -fdefault-integer-8.
    integer_kind: int = 4
    # The year of the standard whose intrinsics alone exist, as under -std=f2008.
    standard: int | None = None
    # The partials of external functions: each is what follows `CRULE,` on a card.
    rules: tuple[str, ...] = ()

    def is_fixed_form(self, path: str) -> bool:
        return self.form == "fixed" if self.form else not path.lower().endswith(FREE_SUFFIXES)

    def has_intrinsic(self, name: str) -> bool:
        """Whether this one of gfortran's intrinsics exists. If not, the name is the user's."""
        return self.standard is None or INTRODUCED.get(name, self.standard + 1) <= self.standard

    def is_preprocessed(self, path: str) -> bool:
        return path.endswith(_PREPROCESSED_SUFFIXES) if self.preprocess is None else self.preprocess
