"""Generalized polynomials, differentiated term by term and factor by factor."""

from collections.abc import Sequence

from difplug import limits
from difplug.ad.polynomials.terms import differentiate, terms_of
from difplug.ad.written_out.clearing import zero_fill
from difplug.ad.written_out.entries import entries, every_entry
from difplug.ad.written_out.forward import Key
from difplug.ad.written_out.rows import Row, Rows
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, cone
from difplug.ir.steps import Terms, variables_in
from difplug.ir.terms import Term
from difplug.problem.request import Program

# A coefficient is written out in every term, so it must be short.
_LARGEST_COEFFICIENT = 40
_MOST_LISTED = 20_000


class Polynomials:
    """The rows that are polynomials, as long as their code stays within the limit."""

    def __init__(self, program: Program, asked: Sequence[Rows]) -> None:
        self.program = program
        self.asked = asked
        self.terms: dict[Row, list[Term]] = {}
        budget = limits.DIFACT_FACTORS
        for each in asked:
            for row in each.rows if not each.request.sparse else ():
                if terms := self._terms(row):
                    budget -= sum(len(term.factors) ** (each.request.order + 1) for term in terms)
                    if budget >= 0:
                        self.terms[row] = terms

    def _terms(self, row: Row) -> list[Term] | None:
        if not (row.plain and row.value.type.is_real):
            return None
        if any(variable.is_private for variable in variables_in([row.value])):
            return None
        terms = terms_of(row.value, self.program.position)
        nodes = {factor.node for term in terms or () for factor in term.factors}
        return terms if all(map(_is_short, nodes)) else None

    def write(self, code: Builder) -> None:
        for each in self.asked:
            request, rows = each.request, [row for row in each.rows if row in self.terms]
            listed = every_entry(request, rows, _MOST_LISTED)
            if listed is None and request.order and rows:
                zero_fill(request, self.program, rows, len(rows) == len(each.rows), code)
            derived = {row: _derived(self.terms[row], request.order) for row in rows}
            if listed is None:
                listed = [
                    (row, indices)
                    for row in rows
                    for _, indices, _ in entries(request, row, derived[row])
                ]
            for row, indices in listed:
                key = tuple(
                    sorted(
                        (indices[index.value].value for index in request.variables), reverse=True
                    )
                )
                with code.when(row.picked & request.holds(request.ranges, indices)):
                    code.add(
                        Terms(
                            request.target(indices),
                            derived[row].get(key, []),
                            row.value.type,
                            origin=row.origin,
                        )
                    )


def _derived(terms: list[Term], order: int) -> dict[Key, list[Term]]:
    found: dict[Key, list[Term]] = {(): terms}
    for _ in range(order):
        found = {
            (*key, index): partial
            for key, known in found.items()
            for index, partial in sorted(differentiate(known).items())
            if not key or index <= key[0]
        }
    return found


def _is_short(factor: Node) -> bool:
    """Whether it is short written out as a tree, and safe to evaluate whole."""
    sizes: dict[Node, int] = {}
    for node in cone([factor]):
        is_unfolded = (
            node.op not in ("load", "extent", "lower")
            and node.args
            and all(arg.is_constant for arg in node.args)
        )
        if node.op == "select" or is_unfolded:
            return False
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args)
    return sizes[factor] <= _LARGEST_COEFFICIENT
