"""Polynomials differentiated term by term in loops over tables: the way that is safe at any X."""

from functools import partial
from itertools import combinations_with_replacement

from difplug.ad.polynomials.expansion import Monomial, raised
from difplug.ad.polynomials.power_table import Powers
from difplug.ad.polynomials.slots import Slots
from difplug.ad.polynomials.tables import each_record, product
from difplug.ir.nodes import Node
from difplug.ir.types import INTEGER


def by_product_rule(slots: Slots, powers: Powers) -> None:
    code, order, variables = powers.code, slots.request.order, powers.variables
    groups: dict[tuple[int, int], list[tuple[int, Monomial, float]]] = {}
    for number, polynomial in enumerate(powers.polynomials):
        for monomial, coefficient in polynomial.items():
            # What does not vary goes first, as a coefficient is written.
            fixed = [power for power in monomial if power[0] not in variables]
            active = sorted(
                (p for p in monomial if p[0] in variables), key=lambda p: variables[p[0]]
            )
            group = groups.setdefault((len(fixed), len(monomial)), [])
            group.append((number, (*fixed, *active), coefficient))
    tables = [powers.values]
    for times in range(1, order + 1):
        tables.append(powers.array("D" * times + "POWER", len(powers.places)))
        powers.fill(tables[-1], partial(_slope, times))
    divisors = None
    if any(exponent < 0 for _, exponent in powers.places):
        divisors = powers.array("BY", len(powers.places))
        powers.fill(divisors, lambda base, exponent: raised(base, exponent < 0))
    slots.clear()
    for (first, stop), terms in sorted(groups.items()):
        picks = list(combinations_with_replacement(range(first, stop)[::-1], order))
        ends = [
            [
                slots.places.get((number, tuple([variables[m[i][0]] for i in picked])), slots.spare)
                for picked in picks
            ]
            for number, m, _ in terms
        ]
        with each_record(code, powers.index, len(terms)) as record:
            coefficients = record.reals("C", [[c] for _, _, c in terms])
            places = record.integers("P", [[powers.places[p] for p in m] for _, m, _ in terms])
            places = [code.scalar("K", place.to(INTEGER)) for place in places]
            for picked, end in zip(picks, record.integers("TO", ends), strict=True):
                value = product(
                    coefficients + [tables[picked.count(i)][k] for i, k in enumerate(places)]
                )
                if divisors:
                    for i in picked:
                        value /= divisors[places[i]]
                code.set(slots.values[end], slots.values[end] + value)
    slots.deliver()


def _slope(times: int, base: Node, exponent: float) -> Node:
    """A negative power is not lowered here: that alone might overflow. Its term is divided."""
    factor = exponent * (exponent - 1) if times == 2 else exponent
    return raised(base, exponent - times * (exponent > 0)) * factor
