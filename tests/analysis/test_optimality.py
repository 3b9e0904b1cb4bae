import numpy as np
import pytest
from matplotlib.figure import Figure

import lotsweep as ls


def test_the_hessian_of_backorders_is_the_textbooks():
    D, K, h, b = 8000, 12000, 0.3, np.array([1.1, 4])
    found = ls.hessian(model="eoq-backorders", b=b)
    Q = np.sqrt(2 * D * K * (h + b) / (h * b))
    S = h * Q / (h + b)
    cross = -(h + b) * S / Q**2
    expected = np.array([[(2 * K * D + (h + b) * S**2) / Q**3, cross], [cross, (h + b) / Q]])
    np.testing.assert_allclose(found.hessian, expected.transpose(2, 0, 1), rtol=1e-11)
    np.testing.assert_allclose(found.minor[:, 1], 2 * K * D * (h + b) / Q**4, rtol=1e-11)
    np.testing.assert_allclose(found.gradient, 0, atol=1e-13)
    assert found.is_definite.all()
    assert found.binding.values.tolist() == ["", ""]


@pytest.mark.parametrize("M", [30, 10])
def test_the_papers_hessian_agrees_with_differences(M):
    found, profit = ls.hessian(base="paper", M=M), ls.objective(base="paper", M=M)
    x, steps = found.value.values, np.diag(1e-3 * found.value.values)
    for i, j in np.ndindex(2, 2):
        corners = (
            a * b * profit(*x + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)
        )
        expected = sum(corners) / (4 * steps[i, i] * steps[j, j])
        assert float(found.hessian[i, j]) == pytest.approx(expected, rel=1e-4)
    assert found.minor[0] < 0 < found.minor[1]
    assert found.is_definite


BINDING = [
    ("q <= q_0", {"model": "porteus-1986", "b": 2000}),
    ("cap", {"model": "goyal-1985", "cap": "Q <= 90"}),
    ("", {"model": "goyal-1985", "cap": "Q <= 136"}),
    ("n >= 1", {"model": "lu-1995", "S": 1}),
    ("order limits", {"base": "paper", "pack_size": 100}),
    ("the given policy", {"base": "paper", "policy": {"order_quantity": 3000}}),
    (
        "the edge of a case, a kink or a step",
        {"model": "goyal-1985", "costs": {"z": "9*abs(Q-99)"}},
    ),
]


@pytest.mark.parametrize(("expected", "given"), BINDING)
def test_it_says_what_binds(expected, given):
    assert ls.hessian(**given).binding.item() == expected


def test_an_optimised_input_is_a_decision():
    found = ls.hessian(demand="900 - 10 * price", O=50, h=2, C_u=20, optimize={"price": (20, 80)})
    at = found.sel(decision="price", other="price")
    assert (float(at.hessian), float(at.gradient)) == pytest.approx((-20, 0), abs=1e-6)


def test_no_answer_has_no_evidence():
    found = ls.hessian(model="goyal-1985", D=[1000, np.nan])
    assert found.is_definite.values.tolist() == [True, False]
    assert np.isnan(found.hessian[1]).all()
    assert found.flags[1] == 1


def test_the_curve_is_the_objective_with_its_border_and_its_optimum():
    ax = ls.plot.objective(model="goyal-1985", ax=Figure().add_subplot(), title="Mine")
    early, late, border, star = ax.lines
    T, cost = early.get_data()
    within = 50 / T + 4000 * T / 2 - 1200 * (0.1 - T / 2)
    np.testing.assert_allclose(cost, np.where(T <= 0.1, within, np.nan))
    assert np.nanmin(late.get_ydata()) == pytest.approx(604.091831)
    assert border.get_xdata()[0] == pytest.approx(0.1, abs=1e-3)
    np.testing.assert_allclose(star.get_xydata(), [[0.135188, 604.091831]], rtol=1e-5)
    assert ax.get_title("left") == "Mine"


def test_contours_are_levels_of_the_objective():
    ax = ls.plot.objective(base="paper", x="T", y="F", ax=Figure().add_subplot())
    profit, contours = ls.objective(base="paper"), ax.collections[0]
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        T, F = path.vertices.T
        np.testing.assert_allclose(profit(F, T), level, rtol=1e-5)
    assert {"case 1", "case 2", "case 3"} <= {text.get_text() for text in ax.texts}
    with pytest.raises(ls.InputError, match="Unknown decision"):
        ls.plot.objective(model="goyal-1985", x="D")


def test_shares_of_many_inputs_take_keywords_and_leave_room():
    names = [f"x{i}" for i in range(20)]
    costs = {"all": f"({' + '.join(names)}) / Q + Q"}
    model = ls.Model(parameters=dict.fromkeys(names, 1), decisions={"Q": {"low": 0}}, costs=costs)
    indices = ls.sobol(dict.fromkeys(names, (1, 2)), model=model, n=64)
    for size, rows in ((None, 20), ((5, 3), 5)):
        ax = ls.plot.shares(indices, title="Mine", symbols=True, figsize=size)
        ax.figure.canvas.draw()
        boxes = [text.get_window_extent().padded(-1) for text in ax.texts]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * 2 * rows
        assert ax.get_title("left") == "Mine"
        assert ax.get_yticklabels()[0].get_text().startswith("$x_{")
    assert ax.get_ylabel() == "the 5 largest of 20"
    with pytest.raises(ls.InputError, match="Did you mean 'title'"):
        ls.plot.shares(indices, titel="Mine")


@pytest.mark.parametrize(
    ("term", "curvature"),
    [("3 * x * (1 - F)**2", 6), ("exp((1 - F)**2)", 2), ("x / (2 - (1 - F)**2)", 0.5)],
)
def test_a_term_whose_slope_is_zero_still_curves(term, curvature):
    model = ls.Model(
        parameters={"x": 1},
        decisions={"F": {"low": 0, "high": 1}},
        costs={"term": term, "pull": "10 * (1 - F)"},
    )
    found = ls.hessian(model=model)
    assert (found.value.item(), found.hessian.item()) == (1, pytest.approx(curvature))
