"""`audit`: some of a sweep's scenarios, solved again by another road."""

import math
from typing import Any

import numpy as np
import pandas as pd

from lotsweep.analysis.plain_problem import PlainProblem, policy_names
from lotsweep.analysis.points import Columns, with_labels
from lotsweep.errors import InputError, counted, warn
from lotsweep.execution.executor import Executor
from lotsweep.model.parts import INFEASIBLE, UNBOUNDED
from lotsweep.parse.keywords import documented
from lotsweep.parse.values import read_count
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.computed import solve_variables
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

TOLERANCE = 1e-7
_BATCH = 16  # scenarios that are searched together


@documented
def audit(
    source: AnySource, n: int = 100, seed: int = 0, *, storage_options: StorageOptions = None
) -> pd.DataFrame:
    """Check answers against a dense grid over the model's plain formulas, and then scipy.

    It can show that an answer is wrong, and never proves one right. It checks the objective and the
    policy, within any order limits, and not each case's own optimum or a shadow price.

    Parameters
    ----------
    n : int
        How many scenarios to draw. A smaller sweep is checked whole.
    seed : int
        The same seed draws the same scenarios.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario: its labels, its answer and `flags`, its inputs, and the audit's own
        answer as `audit_<name>`. `shortfall` is how much better the audit did, over the sum of the
        lines' sizes. Above 1e-7 it is a fault, and `verdict` says which: "beaten"; "misvalued", if
        the policy is worth something else; or, with an infinite shortfall, "not allowed" or
        "missed". The other verdicts are "ok", "no answer" if neither has one, and "bad input".

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6]}, costs={"trucks": "0.01 * Q**1.5"})
    >>> ls.audit(sweep).verdict.tolist()
    ['ok', 'ok', 'ok']
    """
    n, seed = read_count("n", n), read_count("seed", seed, least=0)
    grid = source_of(source, storage_options)
    scenarios, total = grid.scenarios, math.prod(grid.shape)
    if scenarios.edits.shared:
        raise InputError(
            "audit checks one scenario at a time, and a shared cap ties them together. "
            "Leave out shared, to check each row under a cap of its own."
        )
    places = np.sort(np.random.default_rng(seed).choice(total, min(n, total), replace=False))
    at = dict(zip(grid.axes, np.unravel_index(places, grid.shape or 1), strict=False))
    picked = scenarios.take_points([at[axis] for axis in scenarios.sizes])
    ours, is_written = _answers(grid, picked, at)
    batches = (slice(start, start + _BATCH) for start in range(0, len(places), _BATCH))
    found = [_checked(picked.take([b]), {k: v[b] for k, v in ours.items()}) for b in batches]
    theirs = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    columns = with_labels(grid, at, ours, constants=False)
    columns = {f"input_{name}" if name in theirs else name: own for name, own in columns.items()}
    for axis in grid.chosen:  # the column of the axis has the label of our own choice
        labels = np.array([*picked.coords[axis].values.tolist(), None], object)
        theirs[f"audit_{axis}"] = labels[theirs[f"audit_{axis}"]]
        del columns[f"best_{axis}"]
    return pd.DataFrame({name: own[is_written] for name, own in (columns | theirs).items()})


def _answers(grid: Source, picked: Scenarios, at: Columns) -> tuple[Columns, Any]:
    """What the source holds at the points, and which of them it has. The rest is solved again."""
    model = picked.model
    names = [model.answer(), *(_output(picked, name) for name in policy_names(model))]
    names += [f"best_{axis}" for axis in model.chosen]
    wanted = [*names, *model.status_dtypes]
    held = [] if grid.is_computed else [name for name in wanted if name in grid.default]
    if set(held).intersection(grid.float32):
        warn("These results are rounded to float32, so audit checks them as solved again in full.")
        held = [name for name in held if name in model.status_dtypes]
    ours = dict.fromkeys(wanted, np.empty(0)) if held == wanted else solve_variables(picked, names)
    if held:
        ours |= {n: np.ravel(own) for n, own in grid.read_points(held, at, Executor()).items()}
    is_written = np.nan_to_num(ours[model.status], nan=model.unwritten) != model.unwritten
    if not is_written.any():
        raise InputError("None of the scenarios drawn has been solved. Finish the run first.")
    if absent := int(np.count_nonzero(~is_written)):
        warn(f"audit leaves out {counted(absent, 'scenario')}, masked or not yet solved.")
    return ours | {"flags": np.nan_to_num(ours["flags"]).astype(np.uint16)}, is_written


def _output(scenarios: Scenarios, name: str) -> str:
    model = scenarios.model
    return f"best_{name}" if name in model.optimized else model.answer(name)


@np.errstate(all="ignore")
def _checked(scenarios: Scenarios, ours: Columns) -> Columns:
    model, options, count = scenarios.model, scenarios.options, scenarios.points
    sign, names = 1 if model.maximizes else -1, policy_names(model)
    policy = {name: ours[_output(scenarios, name)] for name in names}
    # The outcome of our policy in its best case, and the best outcome of any option and case.
    again, best = np.full((2, 3 + len(names), count), np.nan)
    winners, is_reached = np.full((len(options), count), -1), np.zeros(count, bool)
    for option in np.ndindex(*options.values()):
        chosen = dict(zip(options, option, strict=True))
        is_ours = np.all([ours[f"best_{axis}"] == place for axis, place in chosen.items()], axis=0)
        for case in model.cases if model.cases and not model.plain else [None]:
            problem = PlainProblem(model, scenarios.at(chosen), case)
            outcome = problem.outcome(policy)
            again = np.where(is_ours & _beats(outcome, again), outcome, again)
            outcome, reached = problem.best()
            wins = _beats(outcome, best)
            best, is_reached = np.where(wins, outcome, best), np.where(wins, reached, is_reached)
            winners[:, wins] = np.array(option, int)[:, None]

    worth = sign * ours[model.answer()]
    size = np.where(again[2] > 0, again[2], best[2])
    gain = np.nan_to_num((best[0] - best[1] - worth) / size, posinf=np.inf)
    slip = np.nan_to_num(np.maximum(abs(again[0] - worth) - again[1], 0) / size, posinf=np.inf)
    # Below 0, a shortfall shows that the audit's search was the weaker.
    shortfall = np.where(slip > 1e-12, np.maximum(gain, slip), gain)
    is_same = np.isclose(again[3:], list(policy.values()), rtol=1e-9, atol=0).all(axis=0)
    excuses = model.no_answer & ~(UNBOUNDED.bit | INFEASIBLE.bit)
    is_missed = np.isfinite(best[0]) & (is_reached | (ours["flags"] & UNBOUNDED.bit == 0))
    verdicts = {  # the first that applies, with its shortfall
        "bad input": (np.isnan(worth) & (ours["flags"] & excuses != 0), np.nan),
        "missed": (np.isnan(worth) & is_missed, np.inf),
        "no answer": (np.isnan(worth), np.nan),
        "not allowed": (np.isnan(again[0]) | ~is_same, np.inf),
        "misvalued": (slip > np.maximum(gain, TOLERANCE), slip),
        "beaten": (gain > TOLERANCE, gain),
    }
    conditions, shortfalls = zip(*verdicts.values(), strict=True)
    return {
        f"audit_{model.objective}": sign * best[0],
        **{
            f"audit_{n}": own
            for n, own in zip([*names, *options], [*best[3:], *winners], strict=True)
        },
        "shortfall": np.select(conditions, shortfalls, shortfall),
        "verdict": np.select(conditions, list(verdicts), "ok").astype(object),
    }


def _beats(outcome: Any, other: Any) -> Any:
    return np.isfinite(outcome[0]) & ~(outcome[0] - outcome[1] <= other[0] - other[1])
