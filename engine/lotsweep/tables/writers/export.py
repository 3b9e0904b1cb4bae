"""Rows written as CSV, TSV, XLSX, Parquet, JSON, LaTeX or Markdown. Text stays text in each."""

import codecs
import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from lotsweep.errors import InputError, listed
from lotsweep.limits import readable_size
from lotsweep.tables.writers.records import FORMULA_START, SIGNED_NUMBER, as_cell, as_json
from lotsweep.tables.writers.saving import writing
from lotsweep.tables.writers.typesetting import TYPESETTERS, Exact

# At least one, which may be empty, and all with the same columns.
Batches = Iterable[pa.Table]

WORKBOOK_ROWS = 2**20 - 1
TYPESET_ROWS = 100_000
_TYPESET = {".tex": "latex", ".md": "markdown"}


def is_typeset(path: Path) -> bool:
    return path.suffix.lower() in _TYPESET


def require_readable(rows: int) -> None:
    if rows > TYPESET_ROWS:
        raise InputError(
            f"A LaTeX or Markdown table takes {TYPESET_ROWS:,} rows at most, and this has "
            f"{rows:,} or more. Select fewer, or write CSV or Parquet."
        )


def check_output(path: Path, rows: int = 0, columns: int = 1) -> None:
    """Refuse, before the work, a file that could not take the rows."""
    if path.suffix.lower() not in (endings := [*_WRITERS, *_TYPESET]):
        raise InputError(f"Cannot tell a format from {path}. End its name with {listed(endings)}.")
    if is_typeset(path):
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
    """LaTeX and Markdown round their numbers, but for those of the `exact` columns.

    Only Parquet keeps the `metadata`.
    """
    check_output(path)
    batches = (batch.replace_schema_metadata(metadata) for batch in batches)
    with writing(path) as file:
        if is_typeset(path):
            file.writelines(_typeset(batches, _TYPESET[path.suffix.lower()], exact))
        else:
            _WRITERS[path.suffix.lower()](batches, file)


def emit(batches: Batches, form: str, exact: Exact = lambda _: False) -> None:
    """Write "csv", "json", "latex" or "markdown" to standard output."""
    sys.stdout.flush()
    if form in TYPESETTERS:
        sys.stdout.buffer.write(b"".join(_typeset(batches, form, exact)))
    else:
        sys.stdout.buffer.writelines(_csv(batches, ",") if form == "csv" else _json(batches))
    sys.stdout.buffer.flush()


def _typeset(batches: Batches, form: str, exact: Exact) -> Iterator[bytes]:
    held, rows = [], 0
    for batch in batches:  # all of them first, so that a refusal leaves no half of a table
        require_readable(rows := rows + len(batch))
        held.append(batch)
    return map(str.encode, TYPESETTERS[form](held, exact))


def _csv(batches: Batches, separator: str) -> Iterator[bytes]:
    from pyarrow import csv

    for number, batch in enumerate(batches):
        guarded = pa.table(
            list(map(_guarded, batch.columns)), list(map(as_cell, batch.column_names))
        )
        text = pa.BufferOutputStream()
        csv.write_csv(
            guarded, text, csv.WriteOptions(include_header=not number, delimiter=separator)
        )
        yield text.getvalue().to_pybytes()


def _guarded(cells: Any) -> Any:
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        cells = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()])
    if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
        return cells
    runs = pc.and_not(*(pc.match_substring_regex(cells, p) for p in (FORMULA_START, SIGNED_NUMBER)))
    return pc.if_else(runs, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)


def _csv_file(separator: str) -> Callable[[Batches, IO[bytes]], None]:
    def write(batches: Batches, file: IO[bytes]) -> None:
        plain = True
        for text in _csv(batches, separator):
            if plain and not text.isascii():
                plain = False
                _mark_as_utf8(file)
            file.write(text)

    return write


def _mark_as_utf8(file: IO[bytes]) -> None:
    """Excel garbles UTF-8 without a mark at the start. Plain ASCII is better off without one."""
    with tempfile.TemporaryFile() as earlier:
        file.seek(0)
        shutil.copyfileobj(file, earlier)
        file.seek(0)
        earlier.seek(0)
        file.write(codecs.BOM_UTF8)
        shutil.copyfileobj(earlier, file)


def _json(batches: Batches) -> Iterator[bytes]:
    before = "[\n"
    for batch in batches:
        for part in batch.to_batches(max_chunksize=4096):
            if records := [as_json(record, indent=None) for record in part.to_pylist()]:
                yield (before + ",\n".join(records)).encode()
                before = ",\n"
    yield b"[]\n" if before == "[\n" else b"\n]\n"


def _parquet(batches: Batches, file: IO[bytes]) -> None:
    from pyarrow import parquet

    rest = iter(batches)
    ahead = list(itertools.islice(rest, 2))
    # Columns of distinct floats gain little from compression or dictionaries, and those that
    # are known to have no gaps are written twice as fast.
    whole = {
        name for name in ahead[0].column_names if len(ahead) == 1 and not ahead[0][name].null_count
    }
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
    from lotsweep.tables.writers.workbook import write_workbook

    write_workbook({"lotsweep": batches}, file)


_WRITERS: dict[str, Callable[[Batches, IO[bytes]], None]] = {
    ".csv": _csv_file(","),
    ".tsv": _csv_file("\t"),
    ".xlsx": _workbook,
    ".parquet": _parquet,
    ".json": lambda batches, file: file.writelines(_json(batches)),
}
