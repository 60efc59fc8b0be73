"""The same models for JAX and CasADi, in the vector form in which those run best.

Neither takes the adjoint of a loop that ends by a test, so they get the number of trips.
"""

import ctypes
import os
from collections.abc import Callable
from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import measure

_NEWTON_TRIPS = 5
# Makes so many calls, and gives the last result.
Run = Callable[[int], np.ndarray]


class _Jax:
    def __init__(self) -> None:
        os.environ["XLA_FLAGS"] = (
            "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
        )
        import jax

        jax.config.update("jax_enable_x64", True)
        jax.config.update("jax_cpu_enable_async_dispatch", False)
        self.jax = jax
        numpy = jax.numpy
        self.sum, self.sqrt, self.where = numpy.sum, numpy.sqrt, numpy.where

    def join(self, *parts: Any) -> Any:
        return self.jax.numpy.concatenate(parts)

    def repeat(self, step: Callable, state: Any, count: int) -> tuple[Any, Any]:
        """The last state, and the sum of what the steps give beside it."""
        state, terms = self.jax.lax.scan(step, state, np.arange(1.0, count + 1))
        return state, self.sum(terms)

    def grid(self, x: Any, side: int) -> Any:
        return x.reshape(side, side)

    def pairs(self, term: Callable, *coordinates: Any) -> Any:
        below = np.tri(len(coordinates[0]), k=-1, dtype=bool)
        squares = sum((each[:, None] - each) ** 2 for each in coordinates)
        return self.sum(self.where(below, term(self.where(below, squares, 1)), 0))

    def run(self, model: Callable, x: np.ndarray, v: np.ndarray | None, folder: Path) -> Run:
        jax = self.jax
        gradient = jax.grad(model)
        compiled = jax.jit(
            gradient if v is None else lambda at, along: jax.jvp(gradient, [at], [along])[1]
        )
        arguments = [jax.numpy.asarray(each) for each in (x, v) if each is not None]

        def run(count: int) -> np.ndarray:
            for _ in range(count):
                result = compiled(*arguments).block_until_ready()
            return np.asarray(result)

        return run


class _Casadi:
    def __init__(self) -> None:
        import casadi

        self.casadi = casadi
        self.sqrt, self.where, self.join = casadi.sqrt, casadi.if_else, casadi.vertcat

    def sum(self, terms: Any) -> Any:
        return self.casadi.sum1(self.casadi.vec(terms))

    def repeat(self, step: Callable, state: Any, count: int) -> tuple[Any, Any]:
        given = [self.casadi.MX.sym("u", state.shape[0]), self.casadi.MX.sym("k")]
        one = self.casadi.Function("step", given, [*map(self.casadi.MX, step(*given))])
        states, terms = one.mapaccum("steps", count, {"base": -1})(
            state, np.arange(1.0, count + 1)[None]
        )
        return states[:, -1], self.sum(terms)

    def grid(self, x: Any, side: int) -> Any:
        return self.casadi.reshape(x, side, side)

    def pairs(self, term: Callable, *coordinates: Any) -> Any:
        first, second = (each.tolist() for each in np.tril_indices(coordinates[0].shape[0], -1))
        return self.sum(term(sum((each[first] - each[second]) ** 2 for each in coordinates)))

    def run(self, model: Callable, x: np.ndarray, v: np.ndarray | None, folder: Path) -> Run:
        """Its generated C, compiled as the FORTRAN is."""
        casadi = self.casadi
        at, along = casadi.MX.sym("x", len(x)), casadi.MX.sym("v", len(x))
        result = casadi.gradient(model(at), at)
        result = result if v is None else casadi.jtimes(result, at, along)
        function = casadi.Function("f", [at, along], [casadi.densify(result)])
        generator = casadi.CodeGenerator("peer")
        generator.add(function)
        (folder / "peer.c").write_text(generator.dump())
        compiled, out = measure.library(folder / "peer.c").f, np.empty(len(x))
        work = np.empty(function.sz_iw() + 1, np.int64), np.empty(function.sz_w() + 1)
        inputs = (ctypes.c_void_p * function.sz_arg())(
            x.ctypes.data, (x if v is None else v).ctypes.data
        )
        outputs = (ctypes.c_void_p * function.sz_res())(out.ctypes.data)

        def run(count: int) -> np.ndarray:
            for _ in range(count):
                compiled(inputs, outputs, work[0].ctypes, work[1].ctypes, 0)
            return out

        return run


PEERS = {"JAX": _Jax, "CasADi": _Casadi}


def ring(tool: Any, x: Any, steps: int) -> Any:
    def slope(u: Any) -> Any:
        wide = tool.join(u[-2:], u, u[:1])
        return (wide[3:] - wide[:-3]) * wide[1:-2] - u + 8

    def step(u: Any, number: Any) -> tuple[Any, Any]:
        a = slope(u)
        b = slope(u + 0.0025 * a)
        c = slope(u + 0.0025 * b)
        u = u + 0.005 * (a + 2 * (b + c) + slope(u + 0.005 * c)) / 6
        return u, tool.sum((u[::2] - 0.01 * number) ** 2)

    return tool.repeat(step, x, steps)[1]


def upwind(tool: Any, x: Any, steps: int) -> Any:
    def step(u: Any, number: Any) -> tuple[Any, Any]:
        inner = 0.5 * tool.where(u[:-1] + u[1:] > 0, u[:-1], u[1:]) ** 2
        flux = tool.join(np.zeros(1), inner, np.zeros(1))
        return u - 0.2 * (flux[1:] - flux[:-1]), 0.0

    return tool.sum(tool.repeat(step, x - 1, steps)[0] ** 2)


def jumps(tool: Any, x: Any, steps: int) -> Any:
    p = x[:-1] * x[1:] - 1
    return tool.sqrt(tool.sum(tool.where(p < 0, p * p * (1 + x[:-1]), p * p / (1 + p))))


def newton(tool: Any, x: Any, steps: int) -> Any:
    z = 1
    for _ in range(_NEWTON_TRIPS):
        z = z - (z * z * z + x[:-1] * z - x[1:] - 1) / (3 * z * z + x[:-1])
    return tool.sum(z * z)


def pairs(tool: Any, x: Any, steps: int) -> Any:
    def term(square: Any) -> Any:
        s = 1 / (square * square * square)
        return s * (s - 2)

    return tool.pairs(term, x[2::3] + np.arange(x.shape[0] // 3), x[1::3], x[::3])


def film(tool: Any, x: Any, steps: int) -> Any:
    z = tool.grid(x, isqrt(x.shape[0]))
    corner = z[:-1, :-1]
    return tool.sum(tool.sqrt(1 + (z[1:, :-1] - corner) ** 2 + (z[:-1, 1:] - corner) ** 2))
