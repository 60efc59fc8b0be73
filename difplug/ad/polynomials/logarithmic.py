"""Logarithmic differentiation of polynomials: each term is computed once, for all its partials.

A partial is the sum of the terms times their exponents, over the variable. So it needs a guard.
"""

from functools import reduce
from itertools import accumulate
from typing import TypeVar

from difplug.ad.polynomials.expansion import Monomial
from difplug.ad.polynomials.power_table import Powers
from difplug.ad.polynomials.slots import Slots, multiples
from difplug.ad.polynomials.tables import Records, each_record, product
from difplug.ir.builder import Vector
from difplug.ir.nodes import Node
from difplug.ir.types import DOUBLE, INTEGER

_LONGEST_SUM = 12
# How many terms, and how many sums, of one length a trip takes.
_TERMS_ABREAST, _SUMS_ABREAST = 4, 2

Item = TypeVar("Item")
# The places of terms, each with its multiple.
_Sum = list[tuple[int, float]]


def may_be_zero(powers: Powers, order: int) -> set[int]:
    """The bases among the variables that the guard need not keep from zero."""
    lowered = {base for base, exponent in powers.places if exponent < 1}
    return powers.variables.keys() - lowered if order == 1 else set()


def by_logarithms(slots: Slots, powers: Powers) -> None:
    zeros = may_be_zero(powers, slots.request.order)
    reciprocals = _reciprocals(powers, bool(zeros))
    # The sums lie in the order in which they are formed, after one zero for all that are empty.
    totals = powers.array("SUM", 1 + slots.spare + _SUMS_ABREAST * _LONGEST_SUM)
    powers.code.set(totals[0], 0)
    places = _tabulate(totals, 1, slots, powers)
    if zeros:
        _add_linear_terms(zeros, totals, places, slots, powers)
    slots.deliver(reciprocals, (totals, [places.get(slot, 0) for slot in range(slots.spare)]))


def _reciprocals(powers: Powers, has_zeros: bool) -> Vector:
    """By the variable's index. That of zero is 1."""
    code = powers.code
    indices = [[powers.variables[base]] for base in powers.bases[: powers.count]]
    bounds = ((code.table.integer(indices[0][0]), code.table.integer(indices[-1][0])),)
    has_gaps = indices[-1][0] - indices[0][0] >= len(indices)
    fill = code.table.constant(0, DOUBLE) if has_gaps else None
    reciprocals = Vector(code.table, code.array("OVER", DOUBLE, bounds, fill))
    with each_record(code, powers.index, len(indices)) as record:
        value = powers.values[powers.index]
        value = value.apply("eq", 0).choose(value.like(1), value) if has_zeros else value
        code.set(reciprocals[record.integers("J", indices)[0]], 1 / value)
    return reciprocals


def _tabulate(totals: Vector, start: int, slots: Slots, powers: Powers) -> dict[int, int]:
    """One pass stores the terms, and another adds up their multiples. Gives each slot's place."""
    groups: dict[int, list[tuple[int, Monomial, float]]] = {}
    for number, polynomial in enumerate(powers.polynomials):
        for monomial, coefficient in polynomial.items():
            if multiples(monomial, powers.variables, slots.request.order):
                groups.setdefault(len(monomial), []).append((number, monomial, coefficient))
    sums: dict[int, _Sum] = {}
    starts = [0, *accumulate(_padded(len(group), _TERMS_ABREAST) for group in groups.values())]
    for first, group in zip(starts, groups.values(), strict=False):
        for place, (number, monomial, _) in enumerate(group, first):
            for key, multiple in multiples(monomial, powers.variables, slots.request.order):
                sums.setdefault(slots.places[number, key], []).append((place, multiple))
    subtotals = _shorten(sums, starts[-1])
    terms = powers.array("TERM", max(1, starts[-1] + sum(_padded(len(s)) for s in subtotals)))
    for first, group in zip(starts, groups.values(), strict=False):
        _multiply([(m, c) for _, m, c in group], terms, first, powers)
    first = starts[-1]
    for level in subtotals:
        _add_up(level, terms, terms, first, powers)
        first += _padded(len(level))
    places: dict[int, int] = {}
    for length in sorted({len(parts) for parts in sums.values()}):
        alike = [slot for slot in sorted(sums) if len(sums[slot]) == length]
        places |= {slot: place for place, slot in enumerate(alike, start)}
        _add_up([sums[slot] for slot in alike], terms, totals, start, powers)
        start += _padded(len(alike))
    return places


def _padded(count: int, lanes: int = _SUMS_ABREAST) -> int:
    return count + -count % lanes


def _filled(items: list[Item], lanes: int) -> list[Item]:
    return items + items[-1:] * (-len(items) % lanes)


def _multiply(
    group: list[tuple[Monomial, float]], terms: Vector, start: int, powers: Powers
) -> None:
    """The terms are alike in length. They go to `terms` from `start` on.

    A trip takes terms that lie far apart. The compiler would pack neighbours into vectors, which
    costs more than it saves where each factor is looked up.
    """
    group = _filled(group, _TERMS_ABREAST)
    trips, length = len(group) // _TERMS_ABREAST, len(group[0][0])
    runs = [group[trip::trips] for trip in range(trips)]
    with each_record(powers.code, powers.index, trips) as record:
        places = record.paired("P", [[powers.places[p] for m, _ in run for p in m] for run in runs])
        for lane, coefficient in enumerate(
            record.reals("C", [[c for _, c in run] for run in runs])
        ):
            factors = [powers.values[place] for place in places[lane * length :][:length]]
            target = terms[powers.index + (start + lane * trips)]
            powers.code.set(target, product([*factors, coefficient]))


def _add_up(sums: list[_Sum], terms: Vector, totals: Vector, start: int, powers: Powers) -> None:
    """The sums are alike in length. They go to `totals` from `start` on, in vectors."""
    sums, lanes = _filled(sums, _SUMS_ABREAST), _SUMS_ABREAST
    runs = [
        [part for parts in zip(*sums[first : first + lanes], strict=True) for part in parts]
        for first in range(0, len(sums), lanes)
    ]
    with each_record(powers.code, powers.index, len(runs)) as record:
        places = record.paired("S", [[place for place, _ in run] for run in runs])
        factors = record.reals("E", [[factor for _, factor in run] for run in runs])
        parts = [factor * terms[place] for place, factor in zip(places, factors, strict=True)]
        for lane in range(lanes):
            target = totals[powers.index * lanes + (start + lane)]
            powers.code.set(target, reduce(Node.__add__, parts[lane::lanes]))


def _shorten(sums: dict[int, _Sum], size: int) -> list[list[_Sum]]:
    """Replaces the bulk of each long sum by subtotals, level by level, placed from `size` on."""
    levels: list[list[_Sum]] = []
    while any(len(parts) > _LONGEST_SUM for parts in sums.values()):
        level: list[_Sum] = []
        for parts in sums.values():
            count = len(parts) // _LONGEST_SUM if len(parts) > _LONGEST_SUM else 0
            made = [(size + len(level) + k, 1.0) for k in range(count)]
            level += [parts[k * _LONGEST_SUM : (k + 1) * _LONGEST_SUM] for k in range(count)]
            parts[: count * _LONGEST_SUM] = made
        levels.append(level)
        size += _padded(len(level))
    return levels


def _add_linear_terms(
    zeros: set[int], totals: Vector, places: dict[int, int], slots: Slots, powers: Powers
) -> None:
    """At a zero, a variable's partials are the terms that have its first power, without it."""
    code, bases = powers.code, [base for base in powers.bases if base in zeros]
    linear: dict[int, list[tuple[int, float, list[int]]]] = {base: [] for base in bases}
    for number, polynomial in enumerate(powers.polynomials):
        for monomial, coefficient in polynomial.items():
            for base in (base for base, exponent in monomial if exponent == 1 and base in zeros):
                place = places[slots.places[number, (powers.variables[base],)]]
                others = [powers.places[power] for power in monomial if power[0] != base]
                linear[base].append((place, coefficient, others))
    terms = [term for each in linear.values() for term in each]
    if not terms:
        return
    width = max(len(others) for _, _, others in terms)
    ends = [0, *accumulate(map(len, linear.values()))]
    spans = [[powers.places[b, 1], ends[k], ends[k + 1] - 1] for k, b in enumerate(bases)]
    rows = [[place, *rest, *[powers.one] * (width - len(rest))] for place, _, rest in terms]
    with each_record(code, powers.index, len(bases)) as record:
        own, first, last = (each.to(INTEGER) for each in record.integers("SPAN", spans))
        with code.when(powers.values[own].apply("eq", 0)), code.loop(first, last) as index:
            at, *factors = Records(index).integers("Z", rows)
            coefficients = Records(index).reals("C", [[c] for _, c, _ in terms])
            value = product([*coefficients, *(powers.values[factor] for factor in factors)])
            code.set(totals[at], totals[at] + value)
