import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markdown_it import MarkdownIt

import lotsweep as ls
from lotsweep.tables.writers import export

LABELS = ["R&D_1 50%", "a|b \\| `c`", "[x](y) *z* _w_", "<b>$1</b> ~~#~~ &amp;", "\\input{x}^"]


def body(latex):
    rows = latex.partition("\\midrule\n")[2].partition("\\bottomrule")[0]
    return [row.split(" & ") for row in rows.split(" \\\\\n")[:-1]]


def cells(markdown):
    """The text of each cell, as a Markdown parser reads it."""
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(markdown)
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {part.type for parts in inline for part in parts} == {"text"}
    return ["".join(part.content for part in parts) for parts in inline]


@pytest.fixture
def files(cli):
    Path("s.toml").write_text("[parameters]\nO = 50\n[axes]\nD = [100, 400]\nh = [1, 4.00001]\n")
    pd.DataFrame({"sku": LABELS, "demand": 100.125}).to_csv("items.csv", index=False)


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        ("R&D_1 50% #2 $3", r"R\&D\_1 50\% \#2 \$3"),
        ("\\input{x}", r"\textbackslash{}input\{x\}"),
        ("~^<>|", r"\textasciitilde{}\textasciicircum{}\textless{}\textgreater{}\textbar{}"),
        ("[1] *a", "{[}1{]} {*}a"),
        ("a--b\n\nc", "a-{}-b c"),
    ],
)
def test_latex_keeps_text_as_text(text, escaped):
    table = ls.to_latex(pd.DataFrame({text: [text]}))
    assert table.splitlines()[2:5] == [escaped + r" \\", r"\midrule", escaped + r" \\"]


def test_latex_rounds_numbers_and_not_labels():
    values = [-1234567.8, np.nan, -np.inf, 1.23456e-7, 0.123456]
    table = ls.to_latex(xr.DataArray(values, {"h": [1.00001, 2, 3, 4, 5]}), digits=3)
    assert body(table) == [
        ["1.00001", "$-$1,234,568"],
        ["2", "--"],
        ["3", r"$-\infty$"],
        ["4", r"1.23$\times 10^{-7}$"],
        ["5", "0.123"],
    ]


def test_a_frames_index_missing_cells_and_repeated_headings_are_kept():
    frame = pd.DataFrame({"a": pd.array([1, None]), "b": pd.array(["x", None]), "flags": "no"})
    frame = frame.set_axis(["a", "a", "flags"], axis=1).set_axis(["p", "q"])
    assert body(ls.to_latex(frame)) == [["p", "1", "x", "no"], ["q", "--", "--", "no"]]


@pytest.mark.parametrize(
    ("table", "digits", "words"),
    [([1], 4, "not list"), (pd.DataFrame(), 4, "no columns"), (pd.Series([1]), 0, "digits")],
)
def test_what_is_no_table_is_refused(table, digits, words):
    with pytest.raises(ls.InputError, match=words):
        ls.to_latex(table, digits=digits)


def test_markdown_gives_back_a_buyers_own_cells(cli, files):
    found = cells(
        cli("solve", "--table", "items.csv", "O=50", "h=1", "--format", "markdown").stdout
    )
    width = found.index(LABELS[0])
    assert found[width::width] == LABELS
    assert found[width + 1] == "100.125"


@pytest.mark.parametrize(
    ("command", "cell"),
    [
        ("solve D=100 O=50 h=1", "order_quantity"),
        ("summarize s.toml --by h", "4.00001"),
        ("query s.toml", "4.00001"),
        ("tornado D=100 O=50 h=1 --vary D --changes 21% --of order_quantity", "+10%"),
    ],
)
def test_a_file_holds_what_is_printed(cli, files, command, cell):
    for form, path in {"latex": "x.tex", "markdown": "x.md"}.items():
        printed = cli(*shlex.split(command), "--format", form, "--output", path).stdout
        assert Path(path).read_text("utf-8") == printed
    found, rows = cells(printed), body(Path("x.tex").read_text("utf-8"))
    assert cell in found
    assert len(found) == (len(rows) + 1) * len(rows[0])


def test_the_parameters_are_a_table_too(cli):
    assert "holding_cost" in cells(cli("parameters", "--format", "markdown").stdout)


def test_too_long_a_table_is_refused_whole(cli, files, monkeypatch):
    monkeypatch.setattr(export, "TYPESET_ROWS", 3)
    result = cli("query", "s.toml", "--format", "latex", status=2)
    assert "3 rows at most" in result.stderr
    assert not result.stdout
