"""Rows as a LaTeX or Markdown table, rounded for a reader. Users' text is never read as markup."""

import re
from collections.abc import Iterable, Iterator

from lotsweep.tables.writers.formatting import Batches, Exact, alignment, escape_controls, row_texts

_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
    | {mark: "{" + mark + "}" for mark in "[]*"}  # the end of the row before would take them
    | {"–": "--", "≤": r"$\le$", "≥": r"$\ge$"}
)
_NUMBER = re.compile(r"(-?)(inf|[\d,.]+)(?:e([+-]\d+))?(%?)")
# An underscore inside a word is plain text in Markdown, and most names have one.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


def latex(batches: Batches, exact: Exact, digits: int = 4) -> Iterator[str]:
    """The lines of a `tabular`, with the rules of the booktabs package."""
    for count, batch in enumerate(batches):
        sides = alignment(batch)
        if not count:
            yield f"\\begin{{tabular}}{{{sides}}}\n\\toprule\n"
            yield " & ".join(map(_latex_text, batch.column_names)) + " \\\\\n\\midrule\n"
        spell = [_latex_number if side == "r" else _latex_text for side in sides]
        for row in row_texts(batch, exact, digits):
            yield " & ".join(how(cell) for how, cell in zip(spell, row, strict=True)) + " \\\\\n"
    yield "\\bottomrule\n\\end{tabular}\n"


def markdown(batches: Batches, exact: Exact) -> Iterator[str]:
    """The lines of a pipe table."""
    for count, batch in enumerate(batches):
        if not count:
            yield _markdown_row(batch.column_names)
            yield _markdown_row("---:" if side == "r" else ":---" for side in alignment(batch))
        yield from map(_markdown_row, row_texts(batch, exact))


def _one_line(text: str) -> str:
    return escape_controls(re.sub(r"[\t\r\n]+", " ", text))


def _latex_text(text: str) -> str:
    if re.fullmatch(r"-[\d,.]+%?", text):  # a number among words still gets its minus sign
        return _latex_number(text)
    # TeX would join two hyphens into a dash, and two apostrophes or commas into a quotation mark.
    parts = re.split(r"(?<=-)(?=-)|(?<=')(?=')|(?<=,)(?=,)", _one_line(text))
    return "{}".join(part.translate(_LATEX) for part in parts)


def _latex_number(text: str) -> str:
    if not (found := _NUMBER.fullmatch(text)):
        return _latex_text(text)
    sign, size, power, percent = found.groups()
    if size == "inf":
        return f"${sign}\\infty$"
    scale = f"$\\times 10^{{{int(power)}}}$" if power else ""
    return ("$-$" if sign else "") + size + scale + percent.translate(_LATEX)


def _markdown_row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(_MARKDOWN.sub(r"\\\g<0>", _one_line(c)) for c in cells) + " |\n"
