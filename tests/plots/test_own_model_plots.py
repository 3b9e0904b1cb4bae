"""Plots of a model of the user's own, whose words may be anything."""

import io

import pytest
from matplotlib.figure import Figure

import lotsweep as ls

SWEEP = ls.Sweep(
    model=ls.Model(
        parameters={
            "D": {"value": 1200, "unit": r"$\oops{ a $", "tex": r"\lambda"},
            "h": {"value": 3, "tex": r"\oops"},
        },
        decisions={"Q": {"low": 0, "tex": "Q^*"}},
        costs={"total": "50 * D / Q + h * Q / 2"},
    ),
    axes={"D": [300, 1200], "h": [3, 12]},
)


def test_tex_is_drawn_and_a_unit_stays_text():
    ax = ls.plot.line(SWEEP, "Q", h=3, symbols=True, ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    assert ax.lines[0].get_ydata() == pytest.approx([100, 200])
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\lambda$ (\$\oops{ a \$)", "$Q^*$")


def test_tex_that_cannot_be_drawn_is_refused():
    with pytest.raises(ls.InputError, match="the tex of h"):
        ls.plot.heatmap(SWEEP, symbols=True, ax=Figure().subplots())
