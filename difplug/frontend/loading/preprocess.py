"""Running gfortran's preprocessor, and tracing the lines it writes back to their files."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from difplug import limits
from difplug.compilers import answer, identify
from difplug.errors import Diagnostic, DifplugError, Position, refusal
from difplug.options import Options

_INPUT = "<stdin>"
_SECONDS = 60
_MARKER = re.compile(r'# (\d+) "((?:[^"\\]|\\.)*)"([ \d]*)')
_WORD = re.compile(r"[A-Za-z_]\w*", re.A)
_DEFINE = re.compile(r"#\s*define\s+(\w+)")
# A directive, a spliced line, or a name of the kind that the compiler defines.
_WORK = re.compile(r"^#|\\[ \t]*$|(?<![\w$])_[A-Z_]", re.M)
_FAULT = re.compile(r"^([^\n]+?):(\d+):(\d+):\s+(?:.*\|.*\s+)*(?:Fatal )?Error: (.*)", re.M | re.I)


@dataclass(frozen=True)
class Expanded:
    """`anchors` has the line of the given file that each line comes from, or that includes it."""

    lines: list[Position]
    anchors: list[int]
    included: list[str]
    macros: frozenset[str]


def given_macros(options: Options) -> frozenset[str]:
    names = (_WORD.match(flag, 2) for flag in options.cpp_flags if flag.startswith("-D"))
    return frozenset(name[0] for name in names if name)


def has_work(path: str, lines: Sequence[str], options: Options) -> bool:
    """Whether the preprocessor would change anything. If not, no compiler is needed."""
    text = "\n".join(lines)
    opening = text.find("/*")
    if opening >= 0 and "*/" in text[opening + 2 :]:
        number = text.count("\n", 0, opening)
        if lines[number].startswith("     /*") and options.is_fixed_form(path):
            raise refusal(
                Position(path, number + 1, 6, lines[number]),
                "the preprocessor takes this continuation line for the start of a C comment",
                "use another continuation mark, or give --no-cpp and compile with -nocpp",
            )
        return True
    macros = given_macros(options)
    return bool(_WORK.search(text) or (macros and macros.intersection(_WORD.findall(text))))


def expand(path: str, lines: Sequence[str], options: Options) -> Expanded:
    """The lines, which stand for the file at `path`, as the compiler proper would get them."""
    places: list[Position] = []
    anchors: list[int] = []
    included: dict[str, None] = {}
    macros = set(given_macros(options))
    file, number = path, 1
    for text in _run(path, lines, options).removesuffix("\n").split("\n"):
        if marker := _MARKER.fullmatch(text):
            name = re.sub(r"\\(.)", r"\1", marker[2])
            number = int(marker[1])
            if "1" in marker[3]:
                included[_located(name, path)] = None
            elif name == _INPUT:
                anchors += [number - 1] * (len(places) - len(anchors))
            elif _located(name, path) not in included and (number > 1 or name[:1] != "<"):
                raise refusal(
                    Position(path), "#line directives are not supported", "give the original file"
                )
            file = _located(name, path)
            continue
        if defined := _DEFINE.match(text):
            macros.add(defined[1])
        elif text and not text.startswith("#"):
            places.append(Position(file, number, 1, text))
            anchors += [number] * (file == path)
        number += 1
    anchors += [len(lines)] * (len(places) - len(anchors))
    return Expanded(places, anchors, list(included), frozenset(macros))


def _located(name: str, path: str) -> str:
    """A file that the preprocessor names, from the folder that difplug runs in."""
    if name == _INPUT:
        return path
    return os.path.join(os.path.dirname(path), os.fsdecode(name.encode("latin-1")))


def _run(path: str, lines: Sequence[str], options: Options) -> str:
    import shlex
    import subprocess

    if renumbering := next((n for n, t in enumerate(lines, 1) if re.match(r"#\s*(line|\d)", t)), 0):
        raise refusal(
            Position(path, renumbering, 1, lines[renumbering - 1]),
            "#line directives are not supported",
            "remove them, or give --no-cpp if the file is preprocessed already",
        )
    program, *words = shlex.split(options.compiler) or [""]
    command = [os.path.abspath(program) if os.sep in program else program, *words]
    language = "f95-cpp-input"
    if identify(options.compiler).is_flang:
        # Its own preprocessor drops the comments, and the cards with them.
        command, language = (
            ["cpp", "-traditional-cpp", "-undef", *_predefined(command, options)],
            "c",
        )
        program = "cpp"
    else:
        command += ["-cpp", "-ffree-form"]
    command += ["-E", "-dD", "-w", "-fdiagnostics-color=never"]
    command += map(_from_anywhere, options.cpp_flags)
    command += [f"-I{os.path.abspath(folder)}" for folder in options.include_dirs]
    try:
        # Standard input, since the file may be in an encoding that gfortran cannot read.
        done = subprocess.run(
            [*command, "-x", language, "-"],
            input="\n".join([*lines, ""]).encode("latin-1"),
            capture_output=True,
            cwd=os.path.dirname(path) or None,
            env={**os.environ, "LC_ALL": "C"},
            timeout=_SECONDS,
        )
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        cause = getattr(error, "strerror", None) or error
        raise refusal(
            Position(path),
            f"this file needs the preprocessor, and {program} did not run: {cause}",
            "install gfortran, or give --no-cpp if the file is compiled without preprocessing",
        ) from None
    if done.returncode:
        raise _failure(path, lines, done.stderr.decode("latin-1"))
    if len(done.stdout) > limits.FILE_BYTES:
        raise refusal(Position(path), "the preprocessed file is too large", "split the file")
    return done.stdout.decode("latin-1")


def _predefined(flang: list[str], options: Options) -> list[str]:
    """The flags that give a C preprocessor flang's macros and none of its own headers."""
    switches = [flag for flag in options.cpp_flags if flag.endswith(("openmp", "openacc"))]
    listed = answer([*flang, *switches, "-E", "-dM", "-cpp", "-x", "f95-cpp-input", "-"])
    macros = re.findall(r"^#define (\w+) (\d+)$", listed, re.M)
    if not macros:
        raise refusal(None, f"{flang[0]} does not list its macros", "use flang 19 or later")
    return ["-nostdinc", *(f"-D{name}={value}" for name, value in macros)]


def _from_anywhere(flag: str) -> str:
    folder = re.fullmatch(r"(-i(?:system|quote|dirafter|sysroot))(.+)", flag)
    return folder[1] + os.path.abspath(folder[2]) if folder else flag


def _failure(path: str, lines: Sequence[str], messages: str) -> DifplugError:
    advice = "give difplug the -D and -I flags that the compiler gets"
    causes = []
    for name, line, column, cause in _FAULT.findall(messages):
        known, number = lines if name == _INPUT else (), int(line)
        # For a missing header, gfortran names the line after the #include.
        header, is_missing, _ = cause.partition(": No such file")
        if is_missing and header not in "".join(known[number - 1 : number]):
            number = max(1, number - 1)
        text = "".join(known[number - 1 : number])
        place = Position(_located(name, path), number, max(1, int(column)), text)
        causes.append(Diagnostic(place, f"the preprocessor stops: {cause}", advice))
    whole = Diagnostic(Position(path), f"the preprocessor failed: {messages.strip()}", advice)
    return DifplugError(causes or [whole])


def shielded(row: str, macros: frozenset[str], path: str) -> str:
    """A generated line, with each name that is also a macro in a letter case that is not."""

    def respelt(found: re.Match[str]) -> str:
        word = found[0]
        spellings = (word, word.lower(), word.capitalize(), word.upper())
        if free := next((spelling for spelling in spellings if spelling not in macros), None):
            return free
        raise refusal(
            Position(path), f"the generated code needs the name {word}, a macro", "rename the macro"
        )

    return re.sub(rf"'[^']*'|{_WORD.pattern}", respelt, row) if macros else row
