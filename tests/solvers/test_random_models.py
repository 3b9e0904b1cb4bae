"""Random models against the audit's search. LOTSWEEP_TEST_EFFORT=10 draws ten times as many."""

import numpy as np
import pytest

import lotsweep as ls
from solvers.families import EFFORT, FAMILIES, Draw, mixture

DRAWS = [((family,), seed) for seed in range(EFFORT) for family in FAMILIES]
DRAWS += [(mixture(seed), seed) for seed in range(4 * EFFORT)]
# Demand can die out. That leaves a plateau, a corner with no room, or a cost that is all noise.
DRAWS += [(("decay", "price"), 34), (("constraints", "price"), 11)]


@pytest.mark.parametrize(("families", "seed"), DRAWS, ids=[f"{'+'.join(f)}:{s}" for f, s in DRAWS])
@pytest.mark.slow
def test_each_answer_is_the_best_or_is_flagged(families, seed):
    found = Draw(families, seed, size=2000).solve()
    assert np.count_nonzero(found.flags) < 2
    rows = ls.audit(found, n=8, seed=seed).query("flags == 0")
    assert rows.shortfall.max(skipna=False) <= 1e-8
    # An audit that found nothing near our answers would pass any solver.
    assert rows.shortfall.median() >= -1e-8


@pytest.mark.parametrize(
    "families", [("cases", "constraints"), ("decay", "shipments"), ("steps", "peaks")], ids="+".join
)
def test_numpy_and_the_kernel_give_the_same_bits(families, backend):
    draw = Draw(families, seed=0, size=300)
    with backend("numpy"):
        expected = draw.solve()
    with backend("kernel"):
        found = draw.solve()
    for name in expected.data_vars:
        assert found[name].values.tobytes() == expected[name].values.tobytes(), name
