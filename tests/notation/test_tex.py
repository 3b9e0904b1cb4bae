"""Our LaTeX, through a real TeX."""

import re
import subprocess

import pandas as pd
import pytest
from click.testing import CliRunner

import lotsweep as ls
from conftest import program
from lotsweep.cli.main import lotsweep


@pytest.fixture
def compiles(tmp_path):
    def check(parts, packages="booktabs"):
        start = (
            f"\\documentclass[a4paper]{{article}}\\usepackage{{{packages}}}\\begin{{document}}\n"
        )
        (tmp_path / "a.tex").write_text(start + "\n\n".join(parts) + "\\end{document}", "utf-8")
        command = [program("pdflatex"), "-interaction=nonstopmode", "a.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
        assert re.findall(r"^(?:!|Overfull|Missing char).*", done.stdout, re.MULTILINE) == []
        assert done.returncode == 0

    return check


def test_every_model_of_the_library(compiles, root):
    names = [*ls.models().index, root / "tests/solvers/models/perishable.toml"]
    models = list(map(ls.Model.from_file, names))
    odd = "abs(θ) + ceil(θ / 2) + min(θ, 1e-9) + where(θ > 1 and not θ > 2, -1, normal_cdf(θ))"
    models.append(ls.Model(title="50% & [more]", decisions={"θ": {"low": 0}}, costs={"a_b_c": odd}))
    compiles((model.to_latex() for model in models), "amsmath,array,booktabs")


def test_tables_of_sensitivity_fit_the_page(compiles):
    many = ["profit", "order_quantity", "inventory_cost", "revenue / 2", "case_profit"]
    swings = [
        ls.tornado(base="paper"),
        ls.tornado(base="paper", outputs=many, pack_size=100, changes=[-0.1, 0.1, 5]),
        *(ls.tornado(model=name) for name in ("joint-replenishment", "porteus-1986", "r-q")),
    ]
    compiles(map(ls.to_latex, swings))


def test_labels_with_signs_spaces_and_accents(compiles):
    labels = ["−5 ≈ x", "₹100", "1\u202f000", "Cafe\u0301", "n\u0304 ṣǎ", "CO₂ β ≠ ∞", "a--b ℓ ½"]
    text = ls.to_latex(pd.DataFrame({"é−": labels}))
    assert [line.removesuffix(r" \\") for line in text.splitlines()[4:10]] == [
        r"$-$5 $\approx$ x",
        "INR100",
        r"1\,000",
        "Café",
        r"\={n} \d{s}\v{a}",
        r"CO\textsubscript{2} $\beta$ $\ne$ $\infty$",
    ]
    compiles([text])


def test_the_table_of_an_eoq():
    model = ls.Model.from_file("finite-production")
    rows = ls.to_latex(ls.tornado(model=model, vary="K", changes=[-0.75, 3])).splitlines()
    assert r" & \% & value & $Q$ & total cost & $Q$ & total cost \\" in rows
    # Both go as the square root of K.
    assert r"$K$ & $-$75 & 2 & 313.4 & 16.59 & $-$50.00 & $-$50.00 \\" in rows
    assert r" & $+$300 & 32 & 1,253.6 & 66.37 & $+$100.00 & $+$100.00 \\" in rows


def test_the_command_takes_several_outputs(tmp_path):
    asked = ["tornado", "--model", "finite-production", "--vary", "K", "--changes", "300%"]
    shown = CliRunner().invoke(lotsweep, [*asked, "--of", "Q,setups"]).output.splitlines()
    assert shown[-1].split() == ["K", "+300", "32", "1,253.6", "33.18", "+100.00", "+100.00"]
    CliRunner().invoke(lotsweep, [*asked, "--output", str(tmp_path / "t.tex")])
    same = ls.to_latex(ls.tornado(model="finite-production", vary="K", changes=[3]))
    assert (tmp_path / "t.tex").read_text() == same
    assert CliRunner().invoke(lotsweep, [*asked, "--format", "latex"]).output == same


def test_a_table_shows_the_label_of_the_option_that_was_chosen():
    given = {"D": 1000, "O": "25 + 400 / n", "h": "5 + 2.75 * (n - 1) + 0.25"}
    sweep = ls.Sweep(parameters=given, axes={"n": range(1, 9)}, choose="n")
    best = min(range(1, 9), key=lambda n: (25 + 400 / n) * (5.25 + 2.75 * (n - 1)))
    result = sweep.compute()
    assert int(result.best_n) == best - 1
    frames = ls.top(sweep)[["best_n"]], ls.query(sweep)[["best_n"]], ls.audit(sweep)[["audit_n"]]
    for table in (result[["best_n"]], result.best_n, *frames):
        assert ls.to_latex(table).splitlines()[4] == f"{best} \\\\"
    assert re.search(f"base.* & {best} & ", ls.to_latex(ls.tornado(result, vary="demand")))
    with pytest.warns(ls.InputWarning, match="position"):
        ls.summarize(sweep, "best_n")
