"""Grid plots for a paper: conditions, bins, panels, styling and exact borders."""

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference
from lotsweep.errors import InputError

D, H, K = np.array([100, 400, 900]), np.array([1, 2, 4]), np.array([50, 200])
EOQ = np.sqrt(2 * K * D[:, None, None] / H[:, None])  # [D, h, O]


@pytest.fixture
def ax():
    return Figure(figsize=(7, 6), layout="constrained").add_subplot()


@pytest.fixture
def plain():
    return ls.Sweep(axes={"D": D, "h": H, "O": K})


def cells(ax):
    return ax.collections[0].get_array()


def borders(ax):
    found = [each.get_segments() for each in ax.collections if each.get_gid() == "borders"]
    return np.concatenate(found[0]) if found else None


def test_a_filtered_and_weighted_line_with_styling(plain, ax):
    ls.plot.line(plain, "order_quantity", where="h < 3", weights="O", lw=4, color="red", ax=ax)
    (line,) = ax.lines
    assert_allclose(line.get_ydata(), np.average(EOQ[:, :2].mean(1), axis=1, weights=K))
    assert (line.get_linewidth(), line.get_color()) == (4, "red")


def test_totals_by_a_column(ax):
    result = ls.Sweep(axes={"item": {"labels": list("abc"), "D": D}, "h": H, "O": K}).compute()
    result = result.assign_coords(vendor=("item", list("xyx")))
    ls.plot.heatmap(result, "order_quantity", x="vendor", y="h", total="item", O=50, ax=ax)
    assert_allclose(cells(ax).T, [EOQ[0, :, 0] + EOQ[2, :, 0], EOQ[1, :, 0]])


def test_a_sample_has_maps_over_its_inputs(ax):
    draws = {"sample": "lhs", "num": 200, "D": (1, 9), "h": (1, 2)}
    result = ls.Sweep(axes={"draw": draws}, parameters={"O": 1}).compute()
    ls.plot.heatmap(result, "order_quantity", x="D", y={"h": [0, 1, 1.2, 2]}, ax=ax)
    d, h, bins = result.demand.values, result.holding_cost.values, [[0, 1, 1.2, 2], 3]
    counts = np.histogram2d(h, d, bins)[0]
    sums = np.histogram2d(h, d, bins, weights=np.sqrt(2 * d / h))[0]
    assert_allclose(cells(ax)[1:], sums[1:] / counts[1:])
    other = ls.plot.regimes(result, x="D", y={"h": bins[0]}, ax=Figure().add_subplot())
    assert_array_equal(np.ma.getmaskarray(cells(other)), counts == 0)
    assert borders(other) is None


def test_panels_share_one_colour_bar_and_have_contours(plain, ax):
    figure = ax.figure
    panels = ls.plot.heatmap(
        plain, "order_quantity", col="O", contours=[250], symbols=True, norm=LogNorm(), ax=ax
    )
    assert len(figure.axes) == 3
    for i, panel in enumerate(panels[0]):
        assert_allclose(cells(panel), EOQ[..., i].T)
        assert_allclose(panel.collections[0].get_clim(), [EOQ.min(), EOQ.max()])
        assert panel.get_title() == f"$O$ = {K[i]}"
        assert panel.collections[1].levels.tolist() == [250]


def test_borders_lie_where_the_best_cycle_meets_the_end_of_free_credit(ax):
    sweep = ls.Sweep(base="paper", axes={"M": [10, 20, 30], "D": [4e4, 6e4, 9e4]})
    days, demand = borders(ls.plot.regimes(sweep, ax=ax)).T
    cycle = reference.search(reference.PAPER | {"M": days, "D": demand})[1]
    assert_allclose(360 * cycle, days, rtol=1e-5)


def test_borders_of_a_choice_include_a_region_between_cells(ax):
    # With costs of c * D + sqrt(2 * O * D * h), two options tie at one ratio of D to h.
    cost, order = np.array([3.0, 2, 1]), np.array([1.0, 3, 8])
    options = {"labels": ["a", "b", "c"], "unit_cost": cost, "O": order}
    sweep = ls.Sweep(axes={"D": [0.1, 100], "h": [1, 2], "seller": options}, choose=["seller"])
    demand, h = borders(ls.plot.regimes(sweep, of="best_seller", ax=ax)).T
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "c"]
    assert_allclose(np.sort(demand / h), np.repeat(2 * np.diff(np.sqrt(order)) ** 2, 2), rtol=1e-7)


def test_four_plots_keep_their_room():
    sweep = ls.Sweep(base="paper", axes={"M": [10, 30], "D": [1e3, 5e4], "h": [4, 5]})
    figure = Figure(figsize=(7, 6), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    ls.plot.regimes(sweep, ax=axes[0])
    ls.plot.heatmap(sweep, ax=axes[1])
    ls.plot.line(sweep, hue="h", ax=axes[2])
    ls.plot.profit(base="paper", ax=axes[3])
    figure.draw_without_rendering()
    assert min(min(ax.bbox.size) for ax in axes) > 1.4 * figure.dpi
    boxes = [ax.get_tightbbox() for ax in axes]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_an_axis_keeps_a_name_that_is_also_a_keyword(ax):
    axes = {"D": D, "row": {"labels": ["a", "b"], "O": K}, "color": {"labels": list("rgb"), "h": H}}
    ls.plot.line(ls.Sweep(axes=axes), "order_quantity", row="b", color="g", ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), EOQ[:, 1, 1])


@pytest.mark.parametrize(
    ("kind", "keywords", "message"),
    [
        ("line", {"linewdith": 2}, "Unknown keyword 'linewdith'. Did you mean 'linewidth'"),
        ("heatmap", {"wieghts": "h"}, "Unknown keyword 'wieghts'. Did you mean 'weights'"),
        ("heatmap", {"demnad": 100}, "Did you mean 'demand'"),
        ("heatmap", {"contours": "many"}, "contours takes"),
        ("heatmap", {"where": "h > 9"}, "No point meets"),
        ("regimes", {"of": "profit"}, "Unknown kind of regime"),
        ("regimes", {"total": "O"}, "a total has none"),
    ],
)
def test_refusals(plain, ax, kind, keywords, message):
    with pytest.raises(InputError, match=message):
        getattr(ls.plot, kind)(plain, ax=ax, **keywords)
