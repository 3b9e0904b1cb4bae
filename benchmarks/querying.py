"""Questions to a store, beside DuckDB on the same rows in Parquet. Both open their files anew."""

import functools
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import lotsweep as ls
from benchmarks.grids import Axes, grid, grids, sweep_of
from benchmarks.harness import CORES, Goal, Race
from benchmarks.storing import weighed
from lotsweep.store.location import folder_at
from lotsweep.store.store import Store

_OUTPUTS = ["profit", "order_quantity"]
# DuckDB's own choice.
_ROW_GROUP = 122_880
DECODING = "decoding alone"


def write_parquet(sweep: ls.Sweep, path: Path) -> None:
    """The rows in the order of the grid, solved without the store."""
    dataset = sweep.dataset()
    first = dataset.profit.dims[0]
    tables = (
        pa.Table.from_pandas(dataset.isel({first: [at]}).to_dataframe().reset_index())
        for at in range(dataset.sizes[first])
    )
    head = next(tables)
    with pq.ParquetWriter(path, head.schema, use_dictionary=[*dataset.dims]) as writer:
        writer.write_table(head, _ROW_GROUP)
        for table in tables:
            writer.write_table(table, _ROW_GROUP)


def decode_profit(path: Path) -> None:
    """The least that a mean must do: read, check and decompress every chunk, on every core."""
    store = Store.open(folder_at(path))
    array = store.format.array("profit")

    def decode(numbers: Any) -> None:
        out = np.empty(array.grid.block_shape)
        for fetched in store.read_chunks(numbers.tolist(), "profit", finished=True):
            for body in fetched.bodies:
                array.decode(body, out)

    with ThreadPoolExecutor(CORES) as threads:
        list(
            threads.map(
                decode, np.array_split(range(store.chunks.count), min(CORES, store.chunks.count))
            )
        )


def questions(sweep: ls.Sweep, store: Path) -> dict[str, tuple[Callable[[], Any], str]]:
    """Each question as a call and as SQL."""
    dataset = sweep.dataset()
    dims = [str(dim) for dim in dataset.profit.dims]
    point = {dim: float(dataset[dim][dataset.sizes[dim] // 2]) for dim in dims}
    pair = {dim: point[dim] for dim in dims[1::2]}
    rare = float(ls.summarize(sweep, "profit", quantiles=[0.999]).quantiles[0])

    def rows(*conditions: str) -> str:
        return f"SELECT * FROM points WHERE {' AND '.join(conditions)}"

    def at(values: dict[str, float]) -> str:
        return rows(*(f"{dim} = '{value!r}'::DOUBLE" for dim, value in values.items()))

    def mean() -> pd.DataFrame:
        return ls.summarize(store, "profit", by=dims[1])["mean"].to_dataframe("profit")

    return {
        "One point": (lambda: ls.query(store, point), at(point)),
        "A slice along two axes": (lambda: ls.query(store, pair), at(pair)),
        "The mean by one axis": (
            mean,
            f"SELECT avg(profit) AS profit FROM points GROUP BY {dims[1]} ORDER BY {dims[1]}",
        ),
        "The top 10": (
            lambda: ls.top(store, "profit", 10),
            f"SELECT * FROM points ORDER BY profit DESC, {', '.join(dims)} LIMIT 10",
        ),
        "The 0.1% that meet a condition": (
            lambda: ls.query(store, where=f"profit > {rare!r}"),
            rows(f"profit > '{rare!r}'::DOUBLE"),
        ),
    }


def store_queries(scale: float) -> Iterator[Race]:
    side = max(4, round((3e7 * scale) ** 0.25))
    *_, (label, inner) = grids(3e7 * scale).items()
    yield from query_races("four axes", grid([side] * 4))
    yield from query_races(label, inner)


def query_races(label: str, axes: Axes) -> Iterator[Race]:
    sweep = sweep_of(axes, outputs=_OUTPUTS)
    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as database:
        store, parquet = Path(folder, "s"), Path(folder, "rows.parquet")
        sweep.run(store)
        write_parquet(sweep, parquet)
        database.execute(f"SET threads = {CORES}")

        def ask(sql: str) -> pd.DataFrame:
            return database.execute(sql.replace("points", f"read_parquet('{parquet}')")).df()

        def check(sql: str, name: str, found: pd.DataFrame) -> None:
            if name == DECODING:
                return
            expected = ask(sql)
            assert len(expected)
            np.testing.assert_allclose(found[list(expected)], expected, rtol=1e-10)

        for work, (ours, sql) in questions(sweep, store).items():
            contenders = {"lotsweep": ours, "DuckDB": functools.partial(ask, sql)}
            goals = [Goal("DuckDB", least=2 if work.startswith(("The mean", "The 0.1%")) else 1)]
            if work.startswith("The mean"):
                contenders[DECODING] = functools.partial(decode_profit, store)
                goals.append(Goal(DECODING))
            yield Race(
                f"{work}, from a store of {sweep.size:,} points: {label}",
                contenders,
                goals,
                functools.partial(check, sql),
            )


def store_views(scale: float) -> Iterator[Race]:
    """A Dataset has no statistics, so each contender reads the whole store."""
    side = max(4, round((3e7 * scale) ** 0.25))
    sweep = sweep_of(grid([side] * 4), outputs=_OUTPUTS)
    expected = float(ls.summarize(sweep, "profit")["mean"])
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "s")
        first = sweep.run(store).profit.dims[0]
        plain, on_dask = ls.open_sweep(store), ls.open_sweep(store, chunks="auto")
        views = {
            "plain": plain,
            "transposed": plain.transpose(),
            "masked": on_dask.where(on_dask[first] > 0),
        }
        _, peak = weighed("query", store, "--output", Path(folder, "rows.parquet"))
        yield Race(
            f"The mean of a Dataset opened from a store of {sweep.size:,} points",
            {name: functools.partial(ls.summarize, view, "profit") for name, view in views.items()},
            [Goal("plain", most=5, ours=name) for name in ("transposed", "masked")],
            lambda _, found: np.testing.assert_allclose(found["mean"], expected, rtol=1e-10),
            facts={"peak memory of exporting every row to Parquet": f"{peak:.0f} MB"},
        )


RACES = [store_queries, store_views]
