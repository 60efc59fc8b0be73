"""The peers as a command: python peers.py TOOL MODEL OUTPUT N M ORDER.

Each reads a straight-line model and writes the routine DERIVE(X,A,B) of `Workload`.
"""

import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

# Compile time grows faster than a routine's length, so a long Jacobian is split for the peers.
_ROWS_TO_A_ROUTINE = 50


def _assignments(text: str) -> Iterator[tuple[str, list[str]]]:
    """Each target and its terms, since Python cannot compile a very long sum whole."""
    code = "\n".join(line for line in text.splitlines() if not line.startswith("C"))
    for line in code.replace("\n     &", "").replace(" ", "").splitlines():
        if "=" in line:
            target, formula = line.split("=")
            terms, depth = [""], 0
            for piece in re.split(r"(?<![*/D])(?=[+-])", formula):
                terms += [""] * (depth == 0)
                terms[-1] += re.sub(r"(?<=[\d.])D(?=[+-]?\d)", "E", piece)
                depth += piece.count("(") - piece.count(")")
            yield target, [term for term in terms if term]


def _functions(
    text: str, x: Any, library: Any, total: Callable[[list[Any]], Any]
) -> dict[str, Any]:
    names = {name.upper(): getattr(library, name) for name in ("exp", "log", "sqrt")}
    names |= {"X": lambda j: x[j - 1], "G": lambda i: names[f"G({i})"]}
    for target, terms in _assignments(text):
        names[target] = total([eval(term, names) for term in terms])
    return names


def _parts(names: dict[str, Any], m: int, order: int) -> Iterator[tuple[str, int, list[Any]]]:
    """For each routine and array: its name, its first row and its functions."""
    if "F" in names:
        yield "A", 0, [names["F"]]
    for first in range(0, m if order == 1 else 0, _ROWS_TO_A_ROUTINE):
        last = m if m < 2 * _ROWS_TO_A_ROUTINE else min(m, first + _ROWS_TO_A_ROUTINE)
        yield "B", first, [names[f"G({i + 1})"] for i in range(first, last)]
        if last == m:
            return


def _routines(names: dict[str, Any], m: int, order: int) -> list[list[tuple[str, int, list[Any]]]]:
    parts = list(_parts(names, m, order))
    return [parts] if m < 2 * _ROWS_TO_A_ROUTINE else [[part] for part in parts]


def _is_sparse(nonzeros: int, size: int) -> bool:
    """Whether clearing the array first beats storing each zero."""
    return size - nonzeros > 400 and nonzeros < size / 2


def with_sympy(text: str, n: int, m: int, order: int) -> str:
    import sympy

    x = sympy.symbols(f"x1:{n + 1}")
    names = _functions(text, x, sympy, lambda terms: sympy.Add(*terms))
    head = f"(x,a,b)\nimplicit double precision (a-z)\ndimension x({n}),a({n**order}),b({m * n})\n"
    bodies = []
    for parts in _routines(names, m, order):
        entries, lines = {}, [f"{symbol} = x({j})" for j, symbol in enumerate(x, 1)]
        for array, first, functions in parts:
            rows = functions if order == 1 else [functions[0].diff(symbol) for symbol in x]
            height = m if array == "B" else len(rows)
            found = {
                f"{array}({1 + first + i + j * height})": row.diff(symbol)
                for j, symbol in enumerate(x)
                for i, row in enumerate(rows)
            }
            nonzeros = {place: entry for place, entry in found.items() if entry != 0}
            is_cleared = len(rows) == height and _is_sparse(len(nonzeros), len(found))
            lines += [f"{array} = 0"] * is_cleared
            entries |= nonzeros if is_cleared else found
        shared, reduced = sympy.cse(list(entries.values()), sympy.numbered_symbols("t"))
        for target, value in [*shared, *zip(entries, reduced, strict=True)]:
            lines.append(f"{target} = {sympy.fcode(value, source_format='free', standard=95)}")
        bodies.append("\n".join(lines))
    if len(bodies) == 1:
        return f"subroutine derive{head}{bodies[0]}\nend\n"
    calls = "".join(f"call part{k}(x,a,b)\n" for k in range(len(bodies)))
    parts_text = "".join(f"subroutine part{k}{head}{body}\nend\n" for k, body in enumerate(bodies))
    return f"{parts_text}subroutine derive{head}{calls}end\n"


def with_casadi(text: str, n: int, m: int, order: int) -> str:
    import casadi

    x = casadi.SX.sym("x", n)
    names = _functions(text, casadi.vertsplit(x), casadi, lambda terms: sum(terms[1:], terms[0]))
    source, calls = "#include <math.h>\n#include <string.h>\ntypedef double casadi_real;\n", ""
    source += "static inline double casadi_sq(double x) { return x*x; }\n"
    for k, parts in enumerate(_routines(names, m, order)):
        outputs, places, cleared = [], [], ""
        for array, first, functions in parts:
            rows = casadi.vertcat(*map(casadi.SX, functions))
            found = casadi.jacobian(rows, x) if order == 1 else casadi.hessian(rows, x)[0]
            height = m if array == "B" else found.size1()
            if found.size1() == height and _is_sparse(found.nnz(), found.numel()):
                cleared += f"memset({array},0,{8 * found.numel()});\n"
            else:
                found = casadi.densify(found)
            outputs.append(found)
            triplets = zip(*found.sparsity().get_triplet(), strict=True)
            places.append([f"{array}[{first + i + j * height}]" for i, j in triplets])
        generator = casadi.CodeGenerator("code")
        generator.add(casadi.Function("f", [x], outputs, {"cse": True}))
        body = _unwrapped(generator.dump(), places)
        signature = "(const double *restrict X, double *restrict A, double *restrict B)"
        source += f"void part{k}{signature} {{\n{cleared}{body}}}\n"
        calls += f"part{k}(X,A,B);"
    if calls.count(";") == 1:
        return source.replace("void part0", "void derive_")
    return f"{source}void derive_{signature} {{ {calls} }}\n"


def _unwrapped(code: str, places: list[list[str]]) -> str:
    """CasADi's statements without their test for a null pointer at each load and store."""
    body = code.split("static int casadi_f0(")[1].split("{", 1)[1].split("return 0;")[0]
    body = re.sub(r"arg\[0\] ?\? ?arg\[0\](\[\d+\]) ?: ?0", r"X\1", body)
    return re.sub(
        r"if \(res\[\d+\]!=0\) res\[(\d+)\]\[(\d+)\]",
        lambda store: places[int(store[1])][int(store[2])],
        body,
    )


if __name__ == "__main__":
    tool, model, output, *sizes = sys.argv[1:]
    write = {"SymPy": with_sympy, "CasADi": with_casadi}[tool]
    Path(output).write_text(write(Path(model).read_text(), *map(int, sizes)))
