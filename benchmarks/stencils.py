"""The sparse models that are timed, each with a hand-coded Jacobian in the order of its rows.

A language model wrote the hand-coded routines from the formulas, with no differentiation tool.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt
from typing import Any

_HEAD = "implicit double precision (a-h, o-z)\n"


@dataclass(frozen=True)
class Stencil:
    """`symbolic` gives F from CasADi's module, its vector X and N."""

    model: str
    hand: str
    symbolic: Callable[[Any, Any, int], Any]
    # The card's range for a row of band storage, where that is of use.
    band: str = ""

    @property
    def model_source(self) -> str:
        head = f"subroutine model(n, x, f)\n{_HEAD}dimension x(n), f(n), q(0:n)\n"
        return f"{head}!FN,f\n{self.model}\n!FNEND\nend\n"

    @property
    def hand_source(self) -> str:
        head = f"subroutine derive(n, x, a, ia, ja)\n{_HEAD}dimension x(n), a(*), ia(*), ja(*)\n"
        return f"{head}{self.hand}\nend\n"


def _plate(casadi: Any, x: Any, n: int) -> Any:
    k = isqrt(n)
    u = casadi.reshape(x, k, k)
    row, column = casadi.DM.zeros(1, k), casadi.DM.zeros(k, 1)
    s = 4 * u - casadi.vertcat(row, u[:-1, :]) - casadi.vertcat(u[1:, :], row)
    s -= casadi.horzcat(column, u[:, :-1]) + casadi.horzcat(u[:, 1:], column)
    return casadi.vec(s * (1 + u * u) - u * u * u / (k + 1) ** 2)


def _flux(casadi: Any, x: Any, n: int) -> Any:
    left, right = x[:-1], x[1:]
    q = casadi.vertcat(0, (right - left) * 2 * left * right / (left + right), 0)
    return q[1:] - q[:-1] - x * x


def _mesh(casadi: Any, x: Any, n: int) -> Any:
    edges = range(3 * n)
    starts = [edge // 3 for edge in edges]
    ends = [(start + 1 + (edge + 1) * 7 % 53) % n for edge, start in enumerate(starts)]
    signs = casadi.DM([1] * len(edges) + [-1] * len(edges))
    incidence = casadi.DM.triplet(starts + ends, [*edges, *edges], signs, n, len(edges))
    s = x[starts] - x[ends]
    return casadi.mtimes(incidence, s / casadi.sqrt(1 + s * s))


STENCILS = {
    "five-point stencil": Stencil(
        """
k = nint(sqrt(dble(n)))
h = 1d0/(k + 1)**2
do j = 1, k
  do i = 1, k
    l = i + k*(j - 1)
    s = 4*x(l)
    if (i > 1) s = s - x(l - 1)
    if (i < k) s = s - x(l + 1)
    if (j > 1) s = s - x(l - k)
    if (j < k) s = s - x(l + k)
    f(l) = s*(1 + x(l)**2) - h*x(l)**3
  end do
end do""",
        """
k = nint(sqrt(dble(n)))
h = 1d0/(k + 1)**2
m = 0
do j = 1, k
  do i = 1, k
    l = i + k*(j - 1)
    s = 4*x(l)
    w = 1 + x(l)**2
    if (j > 1) then; s = s - x(l - k); m = m + 1; a(m) = -w; end if
    if (i > 1) then; s = s - x(l - 1); m = m + 1; a(m) = -w; end if
    m = m + 1
    middle = m
    if (i < k) then; s = s - x(l + 1); m = m + 1; a(m) = -w; end if
    if (j < k) then; s = s - x(l + k); m = m + 1; a(m) = -w; end if
    a(middle) = 4*w + x(l)*(2*s - 3*h*x(l))
  end do
end do""",
        _plate,
    ),
    "fluxes in a work array": Stencil(
        """
q(0) = 0
q(n) = 0
do i = 1, n - 1
  q(i) = (x(i + 1) - x(i))*2*x(i)*x(i + 1)/(x(i) + x(i + 1))
end do
do i = 1, n
  f(i) = q(i) - q(i - 1) - x(i)**2
end do""",
        """
before = 0
do i = 1, n - 1
  r = 1/(x(i) + x(i + 1))
  g = 2*x(i)*x(i + 1)*r
  t = 2*(x(i + 1) - x(i))*r*r
  by_left = t*x(i + 1)**2 - g
  a(3*i - 2) = by_left - before - 2*x(i)
  before = t*x(i)**2 + g
  a(3*i - 1) = before
  a(3*i) = -by_left
end do
a(3*n - 2) = -before - 2*x(n)""",
        _flux,
        "max(1,j-1),min(n,j+1)",
    ),
    "forces on a mesh": Stencil(
        """
f = 0
do l = 1, 3*n
  i = 1 + (l - 1)/3
  j = 1 + mod(i + mod(l*7, 53), n)
  s = x(i) - x(j)
  t = s/sqrt(1 + s*s)
  f(i) = f(i) + t
  f(j) = f(j) - t
end do""",
        """
a(:ia(n + 1) - 1) = 0
do l = 1, 3*n
  i = 1 + (l - 1)/3
  j = 1 + mod(i + mod(l*7, 53), n)
  w = 1 + (x(i) - x(j))**2
  t = 1/(w*sqrt(w))
  do m = ia(i), ia(i + 1) - 1
    if (ja(m) == i) a(m) = a(m) + t
    if (ja(m) == j) a(m) = a(m) - t
  end do
  do m = ia(j), ia(j + 1) - 1
    if (ja(m) == j) a(m) = a(m) + t
    if (ja(m) == i) a(m) = a(m) - t
  end do
end do""",
        _mesh,
    ),
}
