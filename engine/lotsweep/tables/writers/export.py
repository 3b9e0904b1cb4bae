"""Rows written to a file or printed, in one of the `FORMATS`. Text stays text in each.

The command line lists the formats as it starts, so each writer imports its own library.
"""

import codecs
import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from lotsweep.errors import InputError, listed
from lotsweep.limits import readable_size
from lotsweep.tables.writers.formatting import Batches, Exact
from lotsweep.tables.writers.records import FORMULA_START, SIGNED_NUMBER, as_cell, as_json
from lotsweep.tables.writers.typesetting import latex, markdown

WORKBOOK_ROWS = 2**20 - 1
TYPESET_ROWS = 100_000


@dataclass(frozen=True)
class Format:
    """One with `text` can be printed. A file gets that text, unless the format has a `write`."""

    suffix: str
    text: Callable[[Batches, Exact], Iterable[bytes]] | None = None
    write: Callable[[Batches, IO[bytes]], None] | None = None
    is_typeset: bool = False  # for a reader: it gets fewer columns, and rounded numbers


def format_of(path: Path) -> Format:
    known = {form.suffix: form for form in FORMATS.values()}
    if path.suffix.lower() not in known:
        raise InputError(f"Cannot tell a format from {path}. End its name with {listed(known)}.")
    return known[path.suffix.lower()]


def require_readable(rows: int) -> None:
    if rows > TYPESET_ROWS:
        raise InputError(
            f"A LaTeX or Markdown table takes {TYPESET_ROWS:,} rows at most, and this has "
            f"{rows:,} or more. Select fewer, or write CSV or Parquet."
        )


def check_output(path: Path, rows: int = 0, columns: int = 1) -> None:
    """Refuse, before the work, a file that could not take the rows."""
    if format_of(path).is_typeset:
        require_readable(rows)
    if path.suffix.lower() == ".xlsx" and rows > WORKBOOK_ROWS:
        raise InputError(
            f"{rows:,} rows do not fit in a workbook, which holds {WORKBOOK_ROWS:,}. "
            "Write .csv or .parquet, or select fewer."
        )
    folder = next(parent for parent in path.expanduser().absolute().parents if parent.is_dir())
    if (least := 4 * rows * columns) > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{rows:,} rows would take at least {readable_size(least)}, and the disk has "
            f"{readable_size(free)} free. Select fewer."
        )


def save(
    batches: Batches,
    path: Path,
    exact: Exact = lambda _: False,
    metadata: Mapping[str, str] | None = None,
) -> None:
    """Only Parquet keeps the `metadata`."""
    from lotsweep.tables.writers.saving import writing

    form = format_of(path)
    batches = (batch.replace_schema_metadata(metadata) for batch in batches)
    with writing(path) as file:
        if form.write:
            form.write(batches, file)
        elif form.text:
            file.writelines(form.text(batches, exact))


def emit(batches: Batches, name: str, exact: Exact = lambda _: False) -> None:
    """Write to standard output."""
    text = FORMATS[name].text
    assert text is not None
    sys.stdout.flush()
    for part in text(batches, exact):
        sys.stdout.buffer.write(part)
    sys.stdout.buffer.flush()


def _typeset(lines: Callable[..., Iterable[str]], batches: Batches, exact: Exact) -> list[bytes]:
    whole, rows = [], 0
    for batch in batches:  # all of them first, so that a refusal leaves no half of a table
        require_readable(rows := rows + len(batch))
        whole.append(batch)
    return [line.encode() for line in lines(whole, exact)]


def _csv(batches: Batches, _exact: Exact | None = None, separator: str = ",") -> Iterator[bytes]:
    import pyarrow as pa
    from pyarrow import csv

    for number, batch in enumerate(batches):
        names, text = list(map(as_cell, batch.column_names)), pa.BufferOutputStream()
        options = csv.WriteOptions(include_header=not number, delimiter=separator)
        csv.write_csv(pa.table(list(map(_without_formulas, batch.columns)), names), text, options)
        yield text.getvalue().to_pybytes()


def _without_formulas(cells: Any) -> Any:
    """`as_cell` for a whole column."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        cells = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()])
    if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
        return cells
    runs = pc.and_not(*(pc.match_substring_regex(cells, p) for p in (FORMULA_START, SIGNED_NUMBER)))
    return pc.if_else(runs, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)


def _csv_file(batches: Batches, file: IO[bytes], separator: str = ",") -> None:
    is_ascii = True
    for text in _csv(batches, separator=separator):
        if is_ascii and not text.isascii():
            is_ascii = False
            _mark_as_utf8(file)
        file.write(text)


def _mark_as_utf8(file: IO[bytes]) -> None:
    """Excel garbles UTF-8 without a mark at the start. Plain ASCII is better off without one."""
    with tempfile.TemporaryFile() as earlier:
        file.seek(0)
        shutil.copyfileobj(file, earlier)
        file.seek(0)
        earlier.seek(0)
        file.write(codecs.BOM_UTF8)
        shutil.copyfileobj(earlier, file)


def _json(batches: Batches, _exact: Exact) -> Iterator[bytes]:
    before = "[\n"
    for batch in batches:
        for part in batch.to_batches(max_chunksize=4096):
            if records := [as_json(record, indent=None) for record in part.to_pylist()]:
                yield (before + ",\n".join(records)).encode()
                before = ",\n"
    yield b"[]\n" if before == "[\n" else b"\n]\n"


def _parquet(batches: Batches, file: IO[bytes]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    rest = iter(batches)
    ahead = list(itertools.islice(rest, 2))
    # Columns of distinct floats gain little from compression or dictionaries, and those that
    # are known to have no gaps are written twice as fast.
    whole = {n for n in ahead[0].column_names if len(ahead) == 1 and not ahead[0][n].null_count}
    schema = pa.schema(field.with_nullable(field.name not in whole) for field in ahead[0].schema)
    with parquet.ParquetWriter(
        file,
        schema,
        compression={f.name: "none" if pa.types.is_floating(f.type) else "snappy" for f in schema},
        use_dictionary=["flags", "notes", "best_case"],
        write_statistics=False,
        store_schema=False,  # so that flags read back as plain text
        write_batch_size=2**16,
    ) as writer:
        writer.add_key_value_metadata(ahead[0].schema.metadata or {})
        for batch in itertools.chain(ahead, rest):
            writer.write_table(pa.table(batch.columns, schema=schema))


def _workbook(batches: Batches, file: IO[bytes]) -> None:
    from lotsweep.tables.writers.workbook import new_workbook

    new_workbook(batches).save(file)


# A row here gives every command a new ending for --output and, with `text`, a new --format.
FORMATS = {
    "csv": Format(".csv", _csv, _csv_file),
    "tsv": Format(".tsv", write=partial(_csv_file, separator="\t")),
    "xlsx": Format(".xlsx", write=_workbook),
    "parquet": Format(".parquet", write=_parquet),
    "json": Format(".json", _json),
    "latex": Format(".tex", partial(_typeset, latex), is_typeset=True),
    "markdown": Format(".md", partial(_typeset, markdown), is_typeset=True),
}
