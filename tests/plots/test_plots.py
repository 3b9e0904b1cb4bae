"""Each plot draws the right numbers."""

import io
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference
from lotsweep.plots import style
from reference import PAPER


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def title(ax):
    return ax.get_title("left").replace("\n", " ")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_line(sweep, ax):
    assert ls.plot.line(sweep, "order_quantity", x="h", hue="supplier", D=5e4, ax=ax) is ax
    expected = sweep.compute().order_quantity.sel(demand=5e4).mean("first_credit_days")
    assert_allclose([line.get_ydata() for line in ax.lines], expected.T)
    assert_array_equal(ax.lines[0].get_xdata(), expected.holding_cost)
    assert "at demand = 50000; mean over first_credit_days; no answer at 66" in title(ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "holding_cost (money/unit/year)",
        "order_quantity (units)",
    )


def test_a_line_for_each_case_and_money_in_full(ax):
    h = np.linspace(5, 5.01, 5)
    ls.plot.line(ls.Sweep(base="paper", axes={"h": h}), "case_profit", ax=ax)
    assert legend(ax) == ["case 1", "case 2", "case 3"]
    assert_allclose(ax.lines[0].get_ydata(), reference.search(PAPER | {"h": h})[2], rtol=1e-12)
    ax.figure.draw_without_rendering()
    assert "1,200,000" in [tick.get_text() for tick in ax.get_yticklabels()]
    assert ax.yaxis.get_offset_text().get_text() == ""


def test_a_sampled_axis_is_dots_against_its_input(ax):
    sweep = ls.Sweep(
        axes={"draw": {"sample": "lhs", "num": 30, "D": (1, 9)}}, parameters={"O": 1, "h": 2}
    )
    x, y = ls.plot.line(sweep, "order_quantity", ax=ax).lines[0].get_xydata().T
    assert_allclose(y, np.sqrt(x))


def test_heatmap_sorts_its_axes(ax):
    sweep = ls.Sweep(axes={"D": [100, 1, 10], "O": [4, 1]}, parameters={"h": 2})
    ls.plot.heatmap(sweep, "order_quantity", ax=ax)
    assert_allclose(ax.collections[0].get_array(), np.sqrt(np.outer([1, 4], [1, 10, 100])))
    assert (ax.get_xscale(), ax.figure.axes[1].get_ylabel()) == ("log", "order_quantity (units)")


def test_regimes(ax):
    ls.plot.regimes(ls.Sweep(base="paper", axes={"M": [10, 30, 50], "D": [1e3, 5e4, 2e5]}), ax=ax)
    mesh, keys = ax.collections[0], ax.get_legend().legend_handles
    named = {key.get_facecolor(): text for key, text in zip(keys, legend(ax), strict=True)}
    drawn = [
        [named[tuple(colour)].split(":")[-1].strip() for colour in row]
        for row in mesh.to_rgba(mesh.get_array())
    ]
    assert drawn == [
        ["second interest tier", "second interest tier", "credit_periods_reversed"],
        ["first interest tier", "within free credit", "credit_periods_reversed"],
        ["screening_too_slow", "screening_too_slow", "credit_periods_reversed"],
    ]


def test_profit(ax):
    ls.plot.profit(base="paper", ax=ax)
    parts = {line.get_gid(): line.get_xydata() for line in ax.lines}
    for case in (1, 2, 3):
        days, profit = parts[f"case {case}"].T
        assert_allclose(
            profit, reference.best_share(PAPER, days / 360, "at_shortage")[1], rtol=1e-12
        )
    assert (parts["M"][0, 0], parts["N"][0, 0]) == (30, 45)
    marks = [line.get_xydata()[0] for line in ax.lines if line.get_label().startswith("case")]
    assert_allclose(marks, [[18.621736, 1203186.933], [30, 1200241.697], [45, 1193588.956]])


def test_lines(sweep, ax):
    ls.plot.lines(sweep, h=5, D=5e4, M=10, supplier="far", ax=ax)
    inputs = PAPER | {"M": 10, "C_u": 24, "beta": 0.06}
    expected = reference.lines(inputs, *reference.search(inputs)[:2])
    drawn = dict(
        zip(
            (t.get_text() for t in ax.get_yticklabels()),
            (bar.get_width() for bar in ax.patches),
            strict=True,
        )
    )
    drawn["goodwill"] = drawn.pop("returns and goodwill")
    assert {name.replace(" ", "_"): value for name, value in drawn.items()} == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize("accounting", reference.ACCOUNTINGS)
def test_the_areas_under_the_stock_curve_are_the_models_costs(ax, accounting):
    ls.plot.stock(base="paper", h_r=5, rework_return=accounting, ax=ax)
    days, units = ax.lines[0].get_xydata().T
    inputs = PAPER | {"h_r": 5}
    expected = reference.lines(inputs, *reference.search(inputs, accounting)[:2], accounting)
    assert 5 * np.trapezoid(units.clip(0), days) / days[-1] == pytest.approx(
        expected["holding"], rel=1e-5
    )
    assert -20 * np.trapezoid(units.clip(None, 0), days) / days[-1] == pytest.approx(
        expected["backordering"], rel=1e-5
    )


def test_tornado(ax):
    ls.plot.tornado(output="order_quantity", D=100, O=50, h=1, changes=[3], ax=ax)
    bars = dict(zip((t.get_text() for t in ax.get_yticklabels()), ax.patches, strict=True))
    assert {name: bars[name].get_width() for name in ("demand", "holding_cost")} == {
        "demand": 100,
        "holding_cost": -50,
    }
    assert bars["demand"].get_x() == 100


def test_shares(ax):
    sweep = ls.Sweep(axes={"h": [1, 4], "D": [100, 400, 900]}, parameters={"O": 50})
    ls.plot.shares(sweep, "order_quantity", ax=ax)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["demand", "holding_cost"]
    assert_allclose([bar.get_width() for bar in ax.patches], np.array([9, 6, 10, 7]) / 16)


@pytest.mark.parametrize("kind", ["line", "heatmap", "regimes"])
def test_text_shows_as_typed(ax, kind):
    axes = {"$a$": {"labels": ["$5 & up$", r"\$x_{"], "O": [1, 2]}, "h": [4, 5]}
    getattr(ls.plot, kind)(ls.Sweep(base="paper", title="</script><b>$1$", axes=axes), ax=ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    text = "\n".join(ElementTree.fromstring(svg.getvalue()).itertext())
    assert all(typed in text for typed in ("$5 & up$", r"\$x_{", "</script><b>$1$", "$a$"))


@pytest.mark.filterwarnings("ignore:Glyph")  # the machine may have no Chinese font
@pytest.mark.parametrize("kind", ls.plot.__all__)
def test_the_command_draws_what_the_function_does(cli, store, kind):
    one = (
        ["h=5", "supplier=far"]
        if kind in ("objective", "profit", "lines", "stock", "tornado")
        else []
    )
    more = {"x": "order_quantity"} if kind == "scatter" else {}
    flags = [word for name, value in more.items() for word in (f"--{name}", value)]
    cli("plot", kind, store, "D=5e4", "M=30", *one, *flags, "--output", "p.png")
    figure = Figure(figsize=style.SIZE, layout="constrained")
    given = dict(pair.split("=") for pair in one) | more
    getattr(ls.plot, kind)(store, D=5e4, M=30, **given, ax=figure.add_subplot())
    figure.savefig("expected.png", dpi=150)
    np.testing.assert_array_equal(imread("p.png"), imread("expected.png"))


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_file_has_the_format_of_its_name(cli, suffix, start):
    cli("plot", "lines", "--base", "paper", "--output", f"p.{suffix}")
    assert Path(f"p.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("line", "needs a SOURCE"),
        ("profit grid.zarr h=5", "Fix demand, first_credit_days, supplier"),
        ("heatmap grid.zarr --x h --y h", "2 different axes"),
        ("stock --base paper --x h", "takes no --x"),
        ("stock x=5 --base paper", "screening_rate does not exceed demand"),
        ("stock N=1 --base paper", "no optimum"),
    ],
)
def test_refusals(cli, store, arguments, message):
    assert message in cli("plot", *arguments.split(), "--output", "p.png", status=2).stderr


def test_the_title_of_a_slice_says_where_it_was_cut(sweep, ax):
    ls.plot.line(sweep.compute().sel(demand=5e4), ax=ax)
    assert "at demand = 50000" in title(ax)
