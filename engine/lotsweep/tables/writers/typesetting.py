"""Rows as a LaTeX or Markdown table, rounded for a reader. Users' text is never read as markup."""

import re
from collections.abc import Iterable, Iterator

from lotsweep.escaping import latex_text, markdown_text
from lotsweep.tables.writers.formatting import Batches, Exact, alignment, row_texts

_NUMBER = re.compile(r"(-?)(inf|[\d,.]+)(?:e([+-]\d+))?(%?)")


def latex(batches: Batches, exact: Exact, digits: int = 4) -> Iterator[str]:
    """The lines of a `tabular`, with the rules of the booktabs package."""
    for count, batch in enumerate(batches):
        sides = alignment(batch)
        if not count:
            yield f"\\begin{{tabular}}{{{sides}}}\n\\toprule\n"
            yield " & ".join(map(_latex_cell, batch.column_names)) + " \\\\\n\\midrule\n"
        spell = [latex_number if side == "r" else _latex_cell for side in sides]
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


def _latex_cell(text: str) -> str:
    """A number among words still gets its minus sign."""
    return latex_number(text) if re.fullmatch(r"-[\d,.]+%?", text) else latex_text(text)


def latex_number(text: str) -> str:
    if not (found := _NUMBER.fullmatch(text)):
        return latex_text(text)
    sign, size, power, percent = found.groups()
    if size == "inf":
        return f"${sign}\\infty$"
    scale = f"$\\times 10^{{{int(power)}}}$" if power else ""
    return ("$-$" if sign else "") + size + scale + latex_text(percent)


def _markdown_row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(map(markdown_text, cells)) + " |\n"
