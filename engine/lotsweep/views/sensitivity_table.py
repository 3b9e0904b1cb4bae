"""The usual table of sensitivity: a row for each parameter and change, from a `tornado`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.analysis.sensitivity.local import ranked
from lotsweep.escaping import latex_text
from lotsweep.model.model import Model
from lotsweep.notation.symbols import is_symbol, symbol
from lotsweep.sources.dataset import model_in
from lotsweep.tables.writers.formatting import label, number
from lotsweep.tables.writers.typesetting import latex_number
from lotsweep.views.answers import with_choices
from lotsweep.views.tornado import variable_in
from lotsweep.views.words import entry, flag_names

# An A4 page of the article class, in \footnotesize: its rows, and its width in digits.
_ROWS, _DIGITS, _BETWEEN_COLUMNS = 54, 79, 1.5


def is_tornado(result: xr.Dataset) -> bool:
    """Of one scenario, and whole."""
    has_parts = {"varied", "value", "flags"} <= result.data_vars.keys()
    return has_parts and result.value.dims == ("parameter", "change")


def usual_outputs(result: xr.Dataset, asked: Sequence[str] = ()) -> list[str]:
    """The decisions and the objective, unless the tornado was given outputs of its own."""
    model = model_in(result.attrs)
    held = [str(name) for name in result.data_vars if f"{name}_base" in result]
    if asked:
        return list(model.variables_of(asked))
    decided = [f"best_{name}" for name in (*model.optimized, *model.chosen)]
    usual = [*map(model.answer, model.own_decisions), *decided, model.answer()]
    is_usual = {*model.defaults} & {*model.outputs} <= {*held}
    return [name for name in usual if name in held] if is_usual else [*model.variables_of(held)]


def sensitivity_columns(
    result: xr.Dataset, names: Sequence[str], digits: int = 4
) -> dict[str, Any]:
    """As text. The first row is the baseline."""
    model, result = model_in(result.attrs), with_choices(ranked(result))
    result = result.isel(parameter=result.varied.values)
    changes = [f"{change * 100:+g}" for change in result.change.values]

    columns = {
        "parameter": ["", *np.repeat(result.parameter.values, len(changes))],
        "change (%)": ["", *changes * result.sizes["parameter"]],
        "value": ["", *(number(each, digits) for each in np.ravel(result.value))],
    }
    for name in names:
        both = (variable_in(result, model, name, suffix) for suffix in ("_base", ""))
        columns[name] = _cells(np.concatenate(list(map(np.ravel, both))), digits)
    for name in names:
        if f"{name}_change" in result or name not in result:
            shares = np.ravel(variable_in(result, model, name, "_change")).tolist()
            texts = (
                "–" if not math.isfinite(s) else f"{round(100 * s, 2) + 0:+,.2f}" for s in shares
            )
            columns[f"{name} (%)"] = ["", *(text.replace("+0.00", "0.00") for text in texts)]
    if result.flags.any():
        columns["flags"] = ["", *(flag_names(model, bits) for bits in np.ravel(result.flags))]
    return columns


def _cells(values: Any, digits: int) -> list[str]:
    """With the baseline's decimal places, so that a column lines up."""
    if values.dtype.kind != "f":
        return ["–" if value is None or value == -1 else label(value) for value in values.tolist()]
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    if not (sizes % 1).any() or not 1e-3 < sizes[0] < 1e12 or sizes.min() < sizes[0] / 100:
        return [number(value, digits) for value in values]
    places = max(0, digits - 1 - math.floor(math.log10(sizes[0])))
    return [f"{value:,.{places}f}".replace("nan", "–") for value in values]


def sensitivity_latex(result: xr.Dataset, names: Sequence[str], digits: int = 4) -> str:
    """One `tabular`, or as many as are needed for each to fit a page."""
    model, columns = model_in(result.attrs), sensitivity_columns(result, names, digits)
    widths = {
        key: _BETWEEN_COLUMNS + max(_heading_width(model, key), *map(len, cells))
        for key, cells in columns.items()
    }
    widths["parameter"] = _BETWEEN_COLUMNS + max(
        4, *(_heading_width(model, name) for name in columns["parameter"])
    )
    room = _DIGITS - sum(widths[key] for key in list(columns)[:3]) - 2 * ("flags" in columns)
    groups, used = [list[str]()], 0.0
    for name in names:
        width = widths[name] + widths.get(f"{name} (%)", 0)
        if groups[-1] and used + width > room:
            groups, used = [*groups, []], 0.0
        groups[-1], used = [*groups[-1], name], used + width
    step = max(1, _ROWS // result.sizes["change"] - 1) * result.sizes["change"]
    starts = range(1, max(2, len(columns["parameter"])), step)
    tables = (
        "".join(_table(model, columns, group, range(start, start + step)))
        for group in groups
        for start in starts
    )
    return "\\par\\bigskip\n".join(tables)


def _heading_width(model: Model, key: str) -> int:
    name = key.removesuffix(" (%)")
    return {"change": 3, "value": 5}.get(name) or (4 if entry(model, name).tex else len(name))


def _table(model: Model, columns: dict[str, Any], names: list[str], rows: range) -> Iterator[str]:
    def heading(name: str) -> str:
        tex = entry(model, name).tex
        return (
            f"${symbol(name, tex)}$"
            if tex or is_symbol(name)
            else latex_text(name.replace("_", " "))
        )

    changed = [name for name in names if f"{name} (%)" in columns]
    keys = ["change (%)", "value", *names, *(f"{name} (%)" for name in changed)]
    yield "\\noindent{\\footnotesize\\setlength{\\tabcolsep}{3pt}%\n"
    yield f"\\begin{{tabular}}{{@{{}}l{'r' * len(keys)}@{{}}}}\n\\toprule\n"
    spans, first = [("input", 2), ("optimum", len(names)), (r"\% change", len(changed))], 2
    yield "".join(f" & \\multicolumn{{{n}}}{{c}}{{{text}}}" for text, n in spans if n) + " \\\\\n"
    for _, count in spans:
        yield f"\\cmidrule(l){{{first}-{first + count - 1}}}" * bool(count)
        first += count
    yield "\n" + " & ".join(["", r"\%", "value", *map(heading, [*names, *changed])])
    yield " \\\\\n\\midrule\n"
    last, marks = "", dict[str, int]()
    for at in (0, *(at for at in rows if at < len(columns["parameter"]))):
        name, cells = columns["parameter"][at], (columns[key][at] for key in keys)
        start = (
            "base" if not at else "" if name == last else "\\addlinespace[2pt]\n" + heading(name)
        )
        if flags := "flags" in columns and columns["flags"][at]:
            start += f"\\textsuperscript{{{chr(97 + marks.setdefault(flags, len(marks)))}}}"
        texts = ("$+$" + latex_number(c[1:]) if c[:1] == "+" else latex_number(c) for c in cells)
        yield " & ".join([start, *texts]) + " \\\\\n"
        last = name
    yield "\\bottomrule\n"
    for flags, at in marks.items():
        mark = f"\\textsuperscript{{{chr(97 + at)}}}"
        yield f"\\multicolumn{{{len(keys) + 1}}}{{@{{}}l}}{{{mark}{latex_text(flags)}}} \\\\\n"
    yield "\\end{tabular}}\n"
