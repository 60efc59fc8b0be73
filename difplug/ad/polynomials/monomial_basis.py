"""Partials that share most of their monomials: a table of those, times a matrix of coefficients."""

from difplug.ad.polynomials.expansion import Monomial, Polynomial
from difplug.ad.polynomials.power_table import Powers
from difplug.ad.polynomials.slots import Entry, Slots
from difplug.ad.polynomials.tables import constants, each_record
from difplug.ir.types import DOUBLE

_MONOMIALS_TO_A_PASS = 8


def by_monomials(partials: dict[Entry, Polynomial], slots: Slots, powers: Powers) -> None:
    """The exponents must be whole and positive."""
    code, index = powers.code, powers.index
    one = code.table.constant(1, DOUBLE)
    basis = _basis({monomial for polynomial in partials.values() for monomial in polynomial})
    places = {monomial: place for place, monomial in enumerate(basis)}
    basis += [((powers.bases[0], 1),)] * (-len(basis) % _MONOMIALS_TO_A_PASS)
    values = powers.array("MONOMIAL", len(basis))
    code.set(values[0], one)
    with each_record(code, index, len(basis) - 1) as record:
        steps = [[places[_lowered(m)], powers.places[m[-1][0], 1]] for m in basis[1:]]
        lower, base = record.integers("P", steps)
        code.set(values[index + 1], values[lower] * powers.values[base])

    # An even count lets the compiler take two entries at a time.
    height = slots.spare + slots.spare % 2
    matrix = [one.like(0)] * (height * len(basis))
    for entry, polynomial in partials.items():
        for monomial, coefficient in polynomial.items():
            matrix[places[monomial] * height + slots.places[entry]] = one.like(coefficient)
    coefficients = constants(index, "C", DOUBLE, matrix)
    sums = slots.values
    slots.clear()
    with code.loop(0, len(basis) - 1, _MONOMIALS_TO_A_PASS, index), code.loop(0, height - 1) as at:
        terms = [
            coefficients[index * height + at + (k * height + 1)] * values[index + k]
            for k in range(_MONOMIALS_TO_A_PASS)
        ]
        while len(terms) > 1:
            terms = [a + b for a, b in zip(terms[::2], terms[1::2], strict=True)]
        code.set(sums[at], sums[at] + terms[0])
    slots.deliver()


def _lowered(monomial: Monomial) -> Monomial:
    base, exponent = monomial[-1]
    return monomial[:-1] + (((base, exponent - 1),) if exponent > 1 else ())


def _basis(monomials: set[Monomial]) -> list[Monomial]:
    """These and more, by degree, so that each is an earlier one times a base."""
    found: set[Monomial] = {()}
    for monomial in monomials:
        while monomial not in found:
            found.add(monomial)
            monomial = _lowered(monomial)
    return sorted(found, key=lambda monomial: (sum(e for _, e in monomial), monomial))
