"""Models with no allowed policy, or no best one, beside inputs at which they have an answer."""

import numpy as np
import pytest

import lotsweep as ls
from lotsweep.model.parts import INFEASIBLE, UNBOUNDED

X, XY = {"x": {"low": 0}}, {"x": {"low": 0}, "y": {"low": 0}}
WHOLE = {"x": {"low": 1, "high": 5, "integer": True}}
# Each has the cost given at k = 1, worked out by hand, and no answer at k = -1.
MODELS = {
    "crossed bounds": (INFEASIBLE, 2, {"x": {"low": 0.5, "high": "k"}}, "1 / x + x", {}),
    "a limit out of reach": (INFEASIBLE, 2, X, "1 / x + x", {"constraints": {"a": "x <= k"}}),
    "limits that clash": (
        *(INFEASIBLE, 4, XY, "1 / x + x + 1 / y + y"),
        {"constraints": {"a": "x * y >= 0.9", "b": "x**2 + y**2 <= 2 + k"}},
    ),
    "no whole number fits": (
        *(INFEASIBLE, 3, WHOLE, "x"),
        {"constraints": {"a": "x >= 2.2", "b": "x <= 3 + k / 2"}},
    ),
    "no case holds": (
        *(INFEASIBLE, 3, X, "1 / x + x"),
        {"cases": {"only": {"when": "x <= 2 * k", "costs": {"fee": "1"}}}},
    ),
    "no policy has a value": (INFEASIBLE, 2, X, "1 / x + x * sqrt(k)", {}),
    "a gain from stock": (UNBOUNDED, 2, X, "1 / x + k * x", {}),
    "a gain from orders": (UNBOUNDED, 2, X, "k / x + x", {}),
    "free stock": (UNBOUNDED, 2, X, "1 / x + (k + 1) / 2 * x", {}),
    "a slow fall": (UNBOUNDED, 1, X, "1 / x + k * log(x)", {}),
    "a fall that levels off": (UNBOUNDED, 1, X, "exp(-x) + (k + 1) / 2 * x", {}),
    "a staircase down": (UNBOUNDED, 2, X, "1 / x + k * ceil(x)", {}),
    "a pole below 0": (UNBOUNDED, 2, {"x": {"high": 0}}, "-k / x - x", {}),
}


@pytest.mark.parametrize(("flag", "cost", "decisions", "text", "more"), MODELS.values(), ids=MODELS)
def test_a_flag_says_why(flag, cost, decisions, text, more):
    model = ls.Model(parameters={"k": 1}, decisions=decisions, costs={"all": text}, **more)
    found = ls.solve(model=model, k=[1, -1])
    assert found.flags.values.tolist() == [0, flag.bit]
    np.testing.assert_allclose(found.total_cost, [cost, np.nan], rtol=1e-10)
    assert np.isnan(found.x[1])
    assert ls.audit(found).verdict.tolist() == ["ok", "no answer"]
