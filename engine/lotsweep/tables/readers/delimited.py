"""CSV and TSV, with any usual separator, encoding and line ending."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from lotsweep.errors import InputError
from lotsweep.parse.files import as_utf8
from lotsweep.tables.readers.sheet import HEADER_WITHIN, Column, Recognise, Sheet, find_header

_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"
_DECLARED = re.compile(rb'\A"?sep=(.)"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_HEAD_BYTES = 2**17 - 1


def read(data: bytes, recognise: Recognise) -> Sheet:
    if re.match(rb'\s*(\[\s*)?\{\s*"', data[:100]):
        raise InputError("This is JSON, which is not read. Save it as CSV, XLSX or Parquet.")
    data = as_utf8(data).removesuffix(b"\x1a")
    if b"\r\r\n" in data[:_HEAD_BYTES]:
        data = data.replace(b"\r\r\n", b"\n")
    separators = _SEPARATORS
    if declared := _DECLARED.match(data):
        separators, data = declared[1].decode("latin-1"), data[declared.end() :]

    head = data[:_HEAD_BYTES].decode(errors="ignore")
    separator, header, headings, start = _find_layout(head, separators, recognise)
    first_row = header + 2  # below the header, and counted from 1
    body = data[len(head[:start].encode()) :]
    cells, spoiled = _read_regular(body, separator, len(headings)) or _read_ragged(
        body, separator, len(headings), first_row
    )
    if b"'" in body:  # drop the apostrophe that keeps a spreadsheet from running text
        cells = [pc.replace_substring_regex(c, r"^'(\s*[=+\-@])", r"\1") for c in cells]
    if b'"' in body and 2 < len(cells) < 1000:
        for position in _rows_that_swallow_others(cells, separator):
            spoiled[position] = 'one of its cells holds whole rows, so it has a stray "'
    headings += [""] * (len(cells) - len(headings))
    columns = [Column(heading, own) for heading, own in zip(headings, cells, strict=True)]
    rows = first_row + np.arange(len(cells[0]))
    return Sheet(columns, rows, separator in (",", _NO_SEPARATOR), spoiled).tidied()


def _rows_that_swallow_others(cells: list[pa.Array], separator: str) -> Iterator[int]:
    """Where a cell holds a line break, and after it as many separators as a row has."""
    whole_row = rf"[\r\n]([^\r\n]*\x{ord(separator):02x}){{{len(cells) - 1}}}"
    for column in cells:
        yield from np.flatnonzero(pc.match_substring_regex(column, whole_row).to_numpy()).tolist()


def _find_layout(
    head: str, separators: str, recognise: Recognise
) -> tuple[str, int, list[str], int]:
    """The separator that best shows a header; that row's number and cells; and where it ends."""
    layouts = []
    for separator in separators:
        stream = io.StringIO(head, newline="")
        reader = csv.reader(iter(stream.readline, ""), delimiter=separator, skipinitialspace=True)
        found = [(row, stream.tell()) for row in itertools.islice(reader, HEADER_WITHIN)]
        if not found:
            raise InputError("The file is empty.")
        header, likeness = find_header([row for row, _ in found], recognise)
        layouts.append((likeness, separator, header, *found[header]))
    _, separator, header, headings, end = max(layouts, key=lambda layout: layout[0])
    if not any(heading.strip() for heading in headings):
        raise InputError("The file is empty.")
    return separator if len(headings) > 1 else _NO_SEPARATOR, header, headings, end


def _read_regular(
    body: bytes, separator: str, width: int
) -> tuple[list[pa.Array], dict[int, str]] | None:
    """The quick way, for a file whose rows all have as many cells as its header."""
    quotes = body.count(b'"') if b'"' in body else 0
    if quotes % 2 or (quotes and f'{separator} "'.encode() in body):
        return None
    names = [str(number) for number in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=2**22),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=quotes > 0, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table.columns, {}


def _read_ragged(
    body: bytes, separator: str, width: int, first_row: int
) -> tuple[list[pa.Array], dict[int, str]]:
    rows: list[list[str]] = []
    stream = io.StringIO(body.decode(), newline="")
    try:
        for row in csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True):
            rows.append(row)
    except csv.Error as error:
        raise InputError(
            f'Row {first_row + len(rows)} has a stray or unclosed " ({error}). '
            "Remove it, or save the file again from a spreadsheet."
        ) from None

    # Separators that trail every row mean nothing. In one row, they may be a shifted cell.
    lengths = Counter(len(row) for row in rows if any(row))
    usual = max([width, *lengths], key=lengths.__getitem__)
    if (
        not lengths[width]
        and usual > width
        and not any(any(row[width:]) for row in rows if len(row) == usual)
    ):
        width = usual
    spoiled = {
        position: f"it has {len(row)} cells under {width} headings, so a {separator!r} may have "
        "split a value; put that value in quotes"
        for position, row in enumerate(rows)
        if len(row) > width and any(row)
    }
    for position in spoiled:
        rows[position][width - 1 :] = [separator.join(rows[position][width - 1 :])]
    for position, row in enumerate(rows):
        if len(row) < min(width, usual) and sum(map(bool, row)) > 1:
            spoiled[position] = (
                f"it has {len(row)} cells where other rows have {usual}, so its values may be "
                "under the wrong headings"
            )
    cells = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
    return [pa.chunked_array([column], pa.string()) for column in cells], spoiled
