"""Printing for a person. Whatever a user typed is shown as text, never read as markup."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from lotsweep.escaping import escape_controls
from lotsweep.tables.writers.formatting import Exact, alignment, row_texts

_UNLIMITED = 100_000


class Screen:
    """Beside a `form` for programs it is standard error, so that remarks keep out of their way."""

    def __init__(self, form: str = "table") -> None:
        from rich.console import Console  # not at start-up

        stream = sys.stdout if form == "table" else sys.stderr
        # In a file or a pipe there is no edge to wrap at.
        width = None if stream.isatty() else _UNLIMITED
        self._console = Console(
            file=stream, width=width, markup=False, emoji=False, highlight=False
        )
        self.width = self._console.width

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(escape_controls(text), style=style)

    def heading(self, text: str) -> None:
        self.say()
        self.say(text, "bold")

    def rows(self, rows: Any, exact: Exact) -> None:
        """An Arrow table."""
        self.table(rows.column_names, row_texts(rows, exact), alignment(rows))

    def section(self, headings: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> None:
        """A table after an empty line, if it has any rows."""
        if rows := list(rows):
            self.say()
            self.table(headings, rows, align)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> None:
        """`align` has `l` or `r` for each column. With no headings, it is a list of facts."""
        from rich import box
        from rich.table import Table

        table = Table(
            box=box.SIMPLE_HEAD, show_header=bool(headings), show_edge=False, collapse_padding=True
        )
        for column, side in enumerate(align):
            heading = escape_controls(headings[column] if headings else "")
            table.add_column(heading, justify="right" if side == "r" else "left", overflow="fold")
        for names in table.columns[: len(align) // 2]:  # what is left of the line goes to the rest
            names.no_wrap = True
        for row in rows:
            table.add_row(*map(escape_controls, row))
        # Folding a number across lines invites misreading: a wide table runs past the edge.
        wide = self._console.options.update_width(_UNLIMITED)
        needed = self._console.measure(table, options=wide).maximum
        if "r" in align[1:] and len(align) > 4 and needed > self._console.width:
            table.width = needed
        with self._console.capture() as capture:
            self._console.print(table, crop=False)
        self._console.file.writelines(line.rstrip() + "\n" for line in capture.get().splitlines())
