"""Logarithmic differentiation of polynomials: each term is computed once, for all its partials.

A partial is the sum of the terms times their exponents, over the variable. So it needs a guard.
"""

from functools import reduce
from typing import NamedTuple

from difplug.ad.polynomials.expansion import Polynomial
from difplug.ad.polynomials.horner import combination
from difplug.ad.polynomials.power_table import Powers
from difplug.ad.polynomials.slots import Slots, multiples
from difplug.ad.polynomials.tables import each_record, product
from difplug.ir.builder import Vector
from difplug.ir.nodes import Node
from difplug.ir.steps import Block, Store
from difplug.ir.types import DOUBLE

# Written-out code is twice as fast as a loop over tables while the processor's cache of decoded
# instructions holds it, and it is slow to compile. This many terms of partials are written out.
_WRITTEN_OUT = 500
_LONGEST_SUM = 12


class _Term(NamedTuple):
    places: list[int]
    coefficients: list[float]
    # Each slot that it adds to, and with which of the coefficients.
    uses: list[tuple[int, int]]


def by_logarithms(slots: Slots, powers: Powers) -> None:
    reciprocals = _reciprocals(powers)
    room, tabled = _WRITTEN_OUT, {}
    sums: dict[int, list[int]] = {place: [] for place in slots.places.values()}
    for number, polynomial in enumerate(powers.polynomials):
        size = sum(len(multiples(m, powers.variables, slots.request.order)) for m in polynomial)
        if size <= room:
            room -= size
            for place in _write_out(number, polynomial, slots, powers):
                del sums[place]
        else:
            tabled[number] = polynomial
    _tabulate(tabled, sums, slots, powers)
    slots.deliver(reciprocals)


def _reciprocals(powers: Powers) -> Vector:
    """By the variable's index."""
    code = powers.code
    indices = [[powers.variables[base]] for base in powers.bases[: powers.count]]
    bounds = ((code.table.integer(indices[0][0]), code.table.integer(indices[-1][0])),)
    has_gaps = indices[-1][0] - indices[0][0] >= len(indices)
    fill = code.table.constant(0, DOUBLE) if has_gaps else None
    reciprocals = Vector(code.table, code.array("OVER", DOUBLE, bounds, fill))
    with each_record(code, powers.index, len(indices)) as record:
        code.set(reciprocals[record.integers("J", indices)[0]], 1 / powers.values[powers.index])
    return reciprocals


def _write_out(number: int, polynomial: Polynomial, slots: Slots, powers: Powers) -> list[int]:
    """Gives the slots that it sets."""
    one = powers.code.table.constant(1, DOUBLE)
    sums: dict[int, list[tuple[float, Node]]] = {}
    for monomial, coefficient in polynomial.items():
        factors = [powers.values[powers.places[power]] for power in monomial]
        term = product([one.like(abs(coefficient)), *factors])
        for key, multiple in multiples(monomial, powers.variables, slots.request.order):
            parts = sums.setdefault(slots.places[number, key], [])
            parts.append((multiple if coefficient > 0 else -multiple, term))
    stores = []
    for place, parts in sorted(sums.items()):
        factor, total = combination(sorted(parts, key=lambda part: -part[0]), one)
        value = one.like(factor).apply("mul", total)
        stores.append(Store(slots.values[place], value, origin=slots.rows[number].origin))
    powers.code.add(Block(stores))
    return list(sums)


def _tabulate(
    polynomials: dict[int, Polynomial], sums: dict[int, list[int]], slots: Slots, powers: Powers
) -> None:
    """One pass stores each multiple of a term that is needed, and another adds them up."""
    code, index = powers.code, powers.index
    groups: dict[tuple[int, int], list[_Term]] = {}
    for number, polynomial in polynomials.items():
        for monomial, coefficient in polynomial.items():
            if found := multiples(monomial, powers.variables, slots.request.order):
                distinct = list(dict.fromkeys([multiple for _, multiple in found]))
                # They are stored two at a time.
                distinct += [0] * (len(distinct) % 2)
                term = _Term(
                    [powers.places[power] for power in monomial],
                    [coefficient * multiple for multiple in distinct],
                    [(slots.places[number, key], distinct.index(m)) for key, m in found],
                )
                groups.setdefault((len(monomial), len(distinct)), []).append(term)
    starts, size = {}, 0
    for shape, terms in sorted(groups.items()):
        starts[shape] = size
        for term in terms:
            for slot, part in term.uses:
                sums[slot].append(size + part)
            size += len(term.coefficients)
    subtotals = _shorten(sums, size)
    parts = powers.array("PART", max(1, size + len(subtotals)))
    for shape, terms in sorted(groups.items()):
        _multiply(terms, parts, starts[shape], powers)
    passes = [(parts, [[size + k, *places] for k, places in enumerate(subtotals)])]
    for length in sorted({len(places) for places in sums.values()}):
        passes.append((slots.values, [[s, *p] for s, p in sums.items() if len(p) == length]))
    for totals, records in passes:
        if records:
            with each_record(code, index, len(records)) as record:
                end, *places = record.packed("S", records)
                zero = code.table.constant(0, DOUBLE)
                code.set(totals[end], reduce(Node.__add__, [parts[p] for p in places], zero))


def _multiply(terms: list[_Term], parts: Vector, start: int, powers: Powers) -> None:
    """The terms are alike in length. Their multiples go to `parts` from `start` on."""
    with each_record(powers.code, powers.index, len(terms)) as record:
        places = record.integers("P", [term.places for term in terms])
        value = product([powers.values[place] for place in places])
        coefficients = record.reals("C", [term.coefficients for term in terms])
        first = powers.index * len(coefficients) + start
        stores = [Store(parts[first + k], value * c) for k, c in enumerate(coefficients)]
        powers.code.add(Block(stores))


def _shorten(sums: dict[int, list[int]], size: int) -> list[list[int]]:
    """Replaces the bulk of each long sum by subtotals, which are placed from `size` on."""
    subtotals: list[list[int]] = []
    for places in sums.values():
        start = 0
        while len(places) - start > _LONGEST_SUM:
            places.append(size + len(subtotals))
            subtotals.append(places[start : start + _LONGEST_SUM])
            start += _LONGEST_SUM
        del places[:start]
    return subtotals
