"""`Sweep`: a grid of scenarios that exists only as its description until it is asked for."""

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import DTypeLike

from lotsweep.errors import counted, error_context
from lotsweep.execution.executor import Executor
from lotsweep.limits import readable_size
from lotsweep.parse.files import read_bytes
from lotsweep.parse.keywords import documented
from lotsweep.parse.model_file import AnyModel
from lotsweep.parse.sweep_file import KEYS, read_sweep_file
from lotsweep.parse.values import check_keys
from lotsweep.scenarios.job import Job
from lotsweep.sources.computed import ComputedSource, solve_all
from lotsweep.sources.lazy import lazy_dataset
from lotsweep.sources.results import to_dataset, with_own_coords
from lotsweep.sources.stored import StoreSource
from lotsweep.store.frame import read_job
from lotsweep.store.location import Location, folder_at
from lotsweep.store.store import Store
from lotsweep.sweep.definition import Definition, changed_sweep, definition_of, read_definition
from lotsweep.sweep.inspection import describe_axes, origin_of
from lotsweep.sweep.running import run_job
from lotsweep.sweep.to_file import write_sweep_file


class Sweep:
    """Every combination of the values on some axes.

    Nothing is solved until it is asked for. The keywords are the keys of a sweep file.

    Parameters
    ----------
    model : Model or path, optional
        A model of your own, or its `.toml` file. The default is the built-in one.
    axes : dict, optional
        For each name, a list, an array or a range of values. An axis may also hold values that move
        together, a table or a sample.
    parameters : dict, optional
        Constants and formulas, by name or symbol.
    base : {"plain", "paper"}, optional
        What supplies the parameters that you do not give. The default, "plain", is the textbook
        EOQ, and needs `demand`, `order_cost` and `holding_cost`.
    rework_return : {"at_shortage", "at_stockout"}, optional
        When repaired units come back. The default is "at_shortage".
    outputs : list of str, optional
        The outputs to give, in place of the default ones.
    dtype : {"float64", "float32"}
        The type of the outputs. The arithmetic is always in float64.
    title : str, optional
        A title for plots and reports.
    derived : dict, optional
        Formulas by name, each an output.
    costs : dict, optional
        Yearly cost lines by name, which the policy is optimised with. A built-in line's name
        replaces that line.
    policy : dict, optional
        A policy in place of the best: `order_quantity` or `cycle_years`, and perhaps
        `stock_fraction`, or some decisions of your own model. Each is a number, a formula, a
        column's name or an axis.
    choose : str or list of str, optional
        Axes that are decisions. The result has only the best option along them.
    optimize : dict, optional
        Inputs that are decisions, each with its interval.
    cap : str or list of str, optional
        Limits on the policy, such as "stock_value <= 10000".

    Examples
    --------
    >>> import lotsweep as ls
    >>> ls.Sweep(base="paper", axes={"h": [4, 5, 6]}, parameters={"O": 120}).sizes
    {'holding_cost': 3}
    """

    def __init__(
        self,
        *,
        model: AnyModel | None = None,
        axes: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        base: str | None = None,
        rework_return: str | None = None,
        outputs: Iterable[str] | None = None,
        dtype: DTypeLike = "float64",
        title: str | None = None,
        derived: Mapping[str, str | float] | None = None,
        costs: Mapping[str, str | float] | None = None,
        policy: Mapping[str, Any] | None = None,
        choose: str | Sequence[str] | None = None,
        optimize: Mapping[str, Any] | None = None,
        cap: str | Sequence[str] | None = None,
    ) -> None:
        self._definition = read_definition(locals())

    @classmethod
    def _of(cls, definition: Definition) -> "Sweep":
        sweep = cls.__new__(cls)
        sweep._definition = definition
        return sweep

    @property
    def _job(self) -> Job:
        return self._definition.job

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Sweep":
        """Read a TOML sweep file.

        Parameters
        ----------
        path : str or path
            The file. The model and the tables that it names are looked for beside it.

        Returns
        -------
        Sweep
            The sweep that the file describes.

        Examples
        --------
        >>> import lotsweep as ls
        >>> with open("sweep.toml", "w") as file:
        ...     print('base = "paper"', file=file)
        ...     print("axes.h = [4, 5, 6]", file=file)
        >>> ls.Sweep.from_file("sweep.toml").size
        3
        """
        file = Path(path).expanduser()
        data = read_bytes(file)
        with error_context(str(path)):
            return cls(**read_sweep_file(data, file.parent))

    @classmethod
    def from_store(
        cls, store: Location, *, storage_options: Mapping[str, Any] | None = None
    ) -> "Sweep":
        """The sweep that a store holds, finished or not. It needs no sweep file or table.

        Parameters
        ----------
        store : str or path
            The store, as for `open_sweep`.
        storage_options : dict, optional
            Settings for a store that is given by its address.

        Returns
        -------
        Sweep
            The sweep that was run. Running it into the same store resumes that.

        Examples
        --------
        >>> import lotsweep as ls
        >>> grid = ls.Sweep(base="paper", axes={"h": [4, 5, 6]}).run("grid.zarr")
        >>> ls.Sweep.from_store("grid.zarr").sizes
        {'holding_cost': 3}
        """
        return cls._of(Definition.of(read_job(Store.open(folder_at(store, storage_options)))))

    @classmethod
    def from_result(cls, result: xr.Dataset) -> "Sweep":
        """The sweep behind a result, or behind any slice of one.

        Parameters
        ----------
        result : xarray.Dataset
            A result, with its attributes and coordinates.

        Returns
        -------
        Sweep
            The same points and outputs. An axis that was selected away gives constants.

        Examples
        --------
        >>> import lotsweep as ls
        >>> grid = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]}).compute()
        >>> ls.Sweep.from_result(grid.sel(holding_cost=5)).sizes
        {'first_credit_days': 2}
        """
        return cls._of(definition_of(result))

    def replace(self, **changes: Any) -> "Sweep":
        """A sweep like this one, with some changes. It is checked as a new one is.

        Parameters
        ----------
        **changes
            Keywords of `Sweep`. `axes`, `parameters`, `policy`, `derived`, `costs` and `optimize`
            merge by name, so a constant can become an axis and back. The others are replaced.
            None removes a name, or all that a keyword holds.

        Returns
        -------
        Sweep
            The changed sweep. An axis keeps its place, and new ones come last.

        Examples
        --------
        >>> import lotsweep as ls
        >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6]}, parameters={"O": 120})
        >>> sweep.replace(axes={"O": [100, 120]}, parameters={"h": 5}).sizes
        {'order_cost': 2}
        """
        check_keys(changes, KEYS)
        return self._of(changed_sweep(self._definition, changes))

    def to_file(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a sweep file that reads back as exactly this sweep.

        Parameters
        ----------
        path : str or path
            The TOML file. An axis that it cannot spell out, such as a table, goes into a Parquet
            file beside it, under a name that is free. So does a model of your own, as TOML.
        overwrite : bool
            Replace a file that `to_file` did not write, which is otherwise refused.

        Returns
        -------
        None

        Examples
        --------
        >>> import lotsweep as ls
        >>> ls.Sweep(base="paper", axes={"h": [4, 5, 6]}).to_file("again.toml")
        >>> ls.Sweep.from_file("again.toml").sizes
        {'holding_cost': 3}
        """
        write_sweep_file(self._definition, Path(path).expanduser(), overwrite=overwrite)

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each axis, in order.

        Returns
        -------
        dict
            Lengths by the axes' full names.

        Examples
        --------
        >>> import lotsweep as ls
        >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
        >>> sweep.sizes
        {'holding_cost': 3, 'first_credit_days': 2}
        """
        return dict(self._job.scenarios.sizes)

    @property
    def size(self) -> int:
        """The number of points.

        Returns
        -------
        int
            The product of the axes' lengths.

        Examples
        --------
        >>> import lotsweep as ls
        >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
        >>> sweep.size
        6
        """
        return self._job.scenarios.points

    def dataset(self, chunks: Any = None) -> xr.Dataset:
        """The results, lazily: indexing solves only the points asked for.

        Parameters
        ----------
        chunks : str, int or dict, optional
            With "auto", or chunk sizes as xarray takes them, the dataset is on dask. Each variable
            then has tasks of its own, so `compute` is the faster way to get several.

        Returns
        -------
        xarray.Dataset
            The outputs over the axes, not yet solved.

        Examples
        --------
        >>> import lotsweep as ls
        >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
        >>> point = sweep.dataset().sel(holding_cost=5, first_credit_days=30)
        >>> round(float(point.profit))
        1203187
        """
        return with_own_coords(lazy_dataset(ComputedSource(self._job), chunks), lazily=True)

    def compute(self, *, workers: int | None = None, client: Any = None) -> xr.Dataset:
        """Solve every point into memory, or refuse if the results cannot fit.

        Parameters
        ----------
        workers : int, optional
            The number of threads. The default is one for each core.
        client : distributed.Client, optional
            A dask cluster to work on, in place of `workers`.

        Returns
        -------
        xarray.Dataset
            The outputs over the axes.

        Examples
        --------
        >>> import lotsweep as ls
        >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
        >>> sweep.compute().profit.shape
        (3, 2)
        """
        arrays = solve_all(self._job, Executor.read(workers, client))
        return with_own_coords(to_dataset(self._job, arrays), lazily=True)

    @documented
    def run(
        self,
        store: Location,
        *,
        overwrite: bool = False,
        workers: int | None = None,
        client: Any = None,
        storage_options: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """Solve every point into a zarr store, resuming if it was begun, and open it.

        Parameters
        ----------
        store : str or path
            The store's folder, or its `s3://` address.
        overwrite : bool
            Replace a store of another sweep, which is otherwise refused. A folder that holds
            anything else is never touched.
        storage_options : dict, optional
            Settings for s3fs, for an `s3://` store.

        Returns
        -------
        xarray.Dataset
            The store, opened lazily.

        Examples
        --------
        >>> import lotsweep as ls
        >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
        >>> sweep.run("grid.zarr").profit.shape
        (3, 2)
        """
        folder, executor = folder_at(store, storage_options), Executor.read(workers, client)
        written, _ = run_job(self._job, folder, executor, overwrite=overwrite)
        return lazy_dataset(StoreSource.open(written), None)

    def explain(self) -> str:
        """The source of the kernel that `compute` runs.

        Returns
        -------
        str
            The generated loops, as Python.

        Examples
        --------
        >>> import lotsweep as ls
        >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
        >>> "def " in sweep.explain()
        True
        """
        return ComputedSource(self._job).explain()

    def __repr__(self) -> str:
        lines = [f"<lotsweep.Sweep: {self._headline()}>"]
        lines += [f"  {name}: {text}" for name, text in self._facts()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        cell = '<td style="text-align: left">{}</td>'
        rows = ("".join(cell.format(html.escape(text)) for text in fact) for fact in self._facts())
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        # The classes keep a notebook from reading $…$ in a label as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>Sweep: {html.escape(self._headline())}'
            f"</b><table>{table}</table></div>"
        )

    def _headline(self) -> str:
        job = self._job
        size = readable_size(self.size * job.bytes_per_point)
        title = f"{job.title}, " if job.title else ""
        return f"{title}{counted(self.size, 'point')}, {size} in memory"

    def _facts(self) -> list[tuple[str, str]]:
        scenarios = self._job.scenarios
        return [
            *((f"{a['name']} ({a['size']:,})", a["values"]) for a in describe_axes(scenarios)),
            origin_of(scenarios),
            *scenarios.changes_from_base().items(),
            *scenarios.edits.describe(),
            ("outputs", ", ".join(self._job.outputs)),
        ]


def job_of(sweep: Sweep) -> Job:
    """For the packages above this one: a `Sweep` keeps its parts out of its public face."""
    return sweep._job
