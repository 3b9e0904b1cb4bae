"""Everything public is documented in full, and the generated pages are up to date."""

import inspect

import pytest
import xarray as xr

import lotsweep as ls
from tools import reference
from tools.public import Public, everything

each_public = pytest.mark.parametrize("public", everything(), ids=lambda public: public.name)


def test_the_generated_pages_are_up_to_date():
    for path, content in reference.pages().items():
        assert path.read_text(encoding="utf-8") == content, f"{path.name} is stale: run `make docs`"


def test_functions_plots_members_and_returned_classes_are_found():
    names = {public.name for public in everything()}
    assert {f"lotsweep.{name}" for name in ("solve", "plot.line", "Sweep.size")} <= names
    assert {"lotsweep.Sweep.from_file", "lotsweep.InputError", "Verdict"} <= names


@each_public
def test_the_docstring_is_complete(public):
    assert list(public.faults()) == []


@each_public
def test_hints_resolve_for_every_parameter(public):
    needed = {parameter.name for parameter in public.parameters}
    assert needed | (set() if public.is_class else {"return"}) <= public.hints().keys()


def test_gaps_in_a_docstring_are_noticed():
    def function(kept, added=1, **more):
        """A summary.

        Parameters
        ----------
        kept, removed : int
            Some words.
        added : int
        """

    assert list(Public("lotsweep.function", function).faults()) == [
        "has no Examples",
        "has no Returns",
        "does not describe added",
        "does not describe **more",
        "describes removed, but has none",
    ]


@each_public
def test_whatever_takes_parameters_shows_its_options(public):
    names = {parameter.name for parameter in public.parameters}
    if names & {"parameters", "given"} and public.value is not ls.Model:
        assert {"model", "base", "rework_return"} <= names
    if names & {"table", "around"} and "parameters" in names:
        assert {"index", "columns", "sheet", "fill", "decimal"} <= names


@pytest.mark.parametrize("step", [1, -1])
def test_dimensions_come_in_the_order_of_the_keywords(step):
    values = {"order_quantity": [900, 1500], "h": [4, 5], "rework_return": ["at_stockout"]}
    names = list(values)[::step]
    arrays = {name: xr.DataArray(values[name], dims=f"along_{name}") for name in names}
    assert "order_quantity" in inspect.signature(ls.evaluate).parameters
    assert ls.evaluate(base="paper", **arrays).profit.dims == tuple(f"along_{n}" for n in names)
