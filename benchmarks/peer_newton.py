"""Two smooth models, solved as one who knows them would: Newton steps from the EOQ.

There is no scan, line search, bound, flag or test of convergence. lotsweep has all of them.
"""

import functools
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.grids import Axes
from benchmarks.harness import CORES


class ByHand(NamedTuple):
    """Each function takes the array library and the parameters first."""

    objective: Callable[..., Any]
    start: Callable[..., tuple[Any, Any]]


def _pricing_profit(xp: Any, p: Any, T: Any, P: Any) -> Any:
    stock = (xp.expm1(p.theta * T) - p.theta * T) * ((p.h + p.c * p.theta) / p.theta**2)
    D = p.a - p.b * P
    return (P - p.c) * D - (p.A + D * stock) / T


def _pricing_start(xp: Any, p: Any) -> tuple[Any, Any]:
    """The monopoly price, and the EOQ at its demand."""
    P = (p.a / p.b + p.c) / 2
    return xp.sqrt(2 * p.A / ((p.h + p.c * p.theta) * (p.a - p.b * P))), P


def _backlog_cost(xp: Any, p: Any, t1: Any, t2: Any) -> Any:
    stock = (xp.expm1(p.theta * t1) - p.theta * t1) * ((p.h + p.c * p.theta) / p.theta**2)
    short = (p.delta * t2 - xp.log1p(p.delta * t2)) * ((p.s + p.l * p.delta) / p.delta**2)
    return (p.A + p.D * (stock + short)) / (t1 + t2)


def _backlog_start(xp: Any, p: Any) -> tuple[Any, Any]:
    """The EOQ with backorders."""
    holding, waiting = p.h + p.c * p.theta, p.s + p.l * p.delta
    level = xp.sqrt(2 * p.A / (p.D * (1 / holding + 1 / waiting)))
    return level / holding, level / waiting


PRICING, BACKLOG = ByHand(_pricing_profit, _pricing_start), ByHand(_backlog_cost, _backlog_start)


def _stepped(x: Any, y: Any, fx: Any, fy: Any, fxx: Any, fxy: Any, fyy: Any) -> tuple[Any, Any]:
    """Cramer's rule, which is much faster than a library's solver at this size."""
    inverse = 1 / (fxx * fyy - fxy * fxy)
    return x - (fyy * fx - fxy * fy) * inverse, y - (fxx * fy - fxy * fx) * inverse


def _tuned_step(jax: Any, f: Callable[..., Any], at: Any) -> Any:
    """Scalars fuse into one loop, which 2 × 2 arrays do not."""
    slopes, (fxx, fxy) = jax.jvp(jax.grad(f, (0, 1)), at, (1.0, 0.0))
    return _stepped(*at, *slopes, fxx, fxy, jax.grad(jax.grad(f, 1), 1)(*at))


def _textbook_step(jax: Any, f: Callable[..., Any], at: Any) -> Any:
    def of_vector(z: Any) -> Any:
        return f(*z)

    z = jax.numpy.stack(at)
    return tuple(z - jax.numpy.linalg.solve(jax.hessian(of_vector)(z), jax.grad(of_vector)(z)))


def with_jax(
    model: ByHand, fixed: Mapping[str, float], axes: Axes, steps: int, *, is_tuned: bool = True
) -> Callable[[], Any]:
    """The objective and both decisions on a grid. With a `vmap` for each axis, it broadcasts."""
    import jax

    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    step = _tuned_step if is_tuned else _textbook_step

    def solve(*values: Any) -> tuple[Any, Any, Any]:
        p = SimpleNamespace(**{**fixed, **dict(zip(axes, values, strict=True))})
        f, at = functools.partial(model.objective, jax.numpy, p), model.start(jax.numpy, p)
        for _ in range(steps):
            at = step(jax, f, at)
        return f(*at), *at

    for name in reversed(axes):
        solve = jax.vmap(solve, [0 if each == name else None for each in axes])
    compiled, values = jax.jit(solve), jax.device_put(list(axes.values()))
    return lambda: jax.block_until_ready(compiled(*values))


def with_casadi(
    model: ByHand, fixed: Mapping[str, float], points: Axes, steps: int
) -> Callable[[], Any]:
    """The same steps as one SX function, mapped over a list of points on every core."""
    import casadi

    symbols = {name: casadi.SX.sym(name) for name in points}
    p, z = SimpleNamespace(**{**fixed, **symbols}), casadi.SX.sym("z", 2)
    f = model.objective(casadi, p, z[0], z[1])
    H, g = casadi.hessian(f, z)
    step = casadi.vertcat(*_stepped(z[0], z[1], g[0], g[1], H[0, 0], H[0, 1], H[1, 1]))
    at = casadi.vertcat(*model.start(casadi, p))
    for _ in range(steps):
        at = casadi.substitute(step, z, at)
    answer = casadi.cse(casadi.vertcat(casadi.substitute(f, z, at), at))
    one = casadi.Function("one", [casadi.vertcat(*symbols.values())], [answer])
    values = np.column_stack(list(points.values()))
    mapped = one.map(len(values), "thread", CORES)

    def solve() -> Any:
        # A buffer reads and writes NumPy's memory. A plain call would convert every value.
        found, (buffer, run) = np.empty((len(values), 3)), mapped.buffer()
        buffer.set_arg(0, memoryview(values.reshape(-1)))
        buffer.set_res(0, memoryview(found.reshape(-1)))
        run()
        return found.T

    return solve
