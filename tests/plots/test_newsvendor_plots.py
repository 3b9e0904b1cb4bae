"""The plots of a model that is not the paper's."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lotsweep as ls
import newsvendor
from newsvendor import AXES, MODEL, best

WASTE, MISS = np.array(AXES["waste"]), np.array(AXES["miss"])


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def bars(ax):
    names = (text.get_text() for text in ax.get_yticklabels())
    return dict(zip(names, (bar.get_width() for bar in ax.patches), strict=False))


def test_a_line_and_a_heatmap_show_the_cost(ax):
    expected = best(waste=WASTE, miss=MISS[:, None], most=95)[1]
    ls.plot.line(newsvendor.sweep(), x="waste", hue="miss", most=95, ax=ax)
    assert_allclose([line.get_ydata() for line in ax.lines], expected)
    assert ax.get_ylabel() == "total_cost (money)"
    other = ls.plot.heatmap(newsvendor.sweep(), most=95, symbols=True, ax=Figure().add_subplot())
    assert_allclose(other.collections[0].get_array(), expected)


def test_regimes_map_the_cheapest_option(ax):
    axes = {"waste": WASTE, "most": [60, 200], "deal": {"labels": ["a", "b"], "miss": [0.9, 0.2]}}
    axes["deal"]["fewest"] = [50, 0]
    ls.plot.regimes(newsvendor.sweep(axes=axes, choose=["deal"]), ax=ax)
    most = np.array([[60], [200]])
    a, b = best(50, most, WASTE, 0.9)[1], best(0, most, WASTE, 0.2)[1]
    assert_allclose(ax.collections[0].get_array(), b < a)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b"]


def test_lines_are_its_costs(ax):
    ls.plot.lines(model=MODEL, ax=ax)
    copies, cost = best()
    overage = newsvendor.cost(copies, miss=0)
    assert bars(ax) == pytest.approx({"overage": overage, "underage": cost - overage})
    assert "total cost is 11.25" in ax.get_title("left")


def test_a_tornado_of_a_scenario_or_of_a_result(ax):
    ls.plot.tornado(model=MODEL, changes=[1], ax=ax)
    assert bars(ax)["waste"] == pytest.approx(best(waste=0.6)[1] - best()[1])
    other = ls.plot.tornado(ls.tornado(model=MODEL, changes=[1]), ax=Figure().add_subplot())
    assert bars(other) == bars(ax)


def test_shares(ax):
    ls.plot.shares(newsvendor.sweep(), miss=0.9, ax=ax)
    costs = best(waste=WASTE[:, None], most=np.array(AXES["most"]))[1]
    assert bars(ax)["waste"] == pytest.approx(costs.mean(axis=1).var() / costs.var())


@pytest.mark.parametrize("kind", ["profit", "stock"])
def test_the_cycles_plots_are_only_for_the_papers_model(kind, ax):
    with pytest.raises(ls.InputError, match=f"A {kind} plot is only for the built-in model"):
        getattr(ls.plot, kind)(model=MODEL, ax=ax)


def test_regimes_need_something_to_tell_apart(ax):
    with pytest.raises(ls.InputError, match="no cases and nothing is chosen"):
        ls.plot.regimes(newsvendor.sweep(), ax=ax)
