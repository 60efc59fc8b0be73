"""A written-out Jacobian whose bounds are known only at run time, and tables at zeros of X."""

from math import prod
from random import Random

import pytest
from support.command import generate
from support.layout import fixed
from support.programs import DOUBLE, printed


def jacobian_of(functions, x):
    """Each function is a list of coefficients, with the exponent of each variable in the term."""
    return [
        [
            sum(
                c * term[j] * prod(x[k] ** (e - (k == j)) for k, e in term.items())
                for c, term in terms
                if j in term
            )
            for j in range(len(x))
        ]
        for terms in functions
    ]


def printed_for(functions, size, skeleton, folder):
    def text(c, term):
        return f"{c}D0" + "".join(f"*X({j + 1})**{e}" for j, e in term.items())

    body = (f"G({i})={'+'.join(text(*t) for t in terms)}" for i, terms in enumerate(functions, 1))
    head = f"SUBROUTINE M(X,G); {DOUBLE}; DIMENSION X({size}),G({len(functions)}); CFN,G"
    files = {"model.f": fixed(head, *body, "CFNEND; END"), "skeleton.f": fixed(skeleton)}
    code = generate(folder, files, "--optimize").text
    return code, printed(folder, ["out.f"])


def random_functions(count, terms, size, lengths):
    rng = Random(1)

    def term():
        return {j: rng.choice([1, 1, 2, 3]) for j in rng.sample(range(size), rng.choice(lengths))}

    return [[(rng.randint(1, 9), term()) for _ in range(terms)] for _ in range(count)]


def test_bounds_at_run_time(tmp_path):
    functions, bounds = random_functions(36, 2, 36, [1, 2]), [(36, 36), (35, 36), (36, 30), (0, 36)]
    skeleton = f"""SUBROUTINE JAC(M,N,X,A); {DOUBLE}; DIMENSION X(36),A(37,36); A=-7
        CDIF  A(I,J)=G(I),I=1,M,J=1,N; PRINT *,A; END
        {DOUBLE}; DIMENSION X(36),A(37,36); X=[(I,I=1,36)]
        {"; ".join(f"CALL JAC({m},{n},X,A)" for m, n in bounds)}; END"""
    exact = jacobian_of(functions, range(1, 37))
    wanted = [
        exact[i][j] if i < m and j < n else -7
        for m, n in bounds
        for j in range(36)
        for i in range(37)
    ]
    assert printed_for(functions, 36, skeleton, tmp_path)[1] == wanted


def test_zeros_of_x_in_tables(tmp_path):
    functions = random_functions(19, 20, 9, [2, 3, 4, 5])
    points = [[0, 2, 3, 1, 2, 3, 1, 2, 3], [2, 0, 0, 1, 2, 0, 3, 1, 2], [0] * 9]
    calls = (f"X={point}; CALL JAC(X,A); PRINT *,TRANSPOSE(A)" for point in points)
    skeleton = f"""SUBROUTINE JAC(X,A); {DOUBLE}; DIMENSION X(9),A(19,9)
        CDIF  A(I,J)=G(I),I=1,19,J=1,9; END
        {DOUBLE}; DIMENSION X(9),A(19,9); {"; ".join(calls)}; END"""
    code, found = printed_for(functions, 9, skeleton, tmp_path)
    wanted = [each for point in points for row in jacobian_of(functions, point) for each in row]
    assert "DIFSPAN" in code and found == pytest.approx(wanted, rel=1e-13, abs=0)
