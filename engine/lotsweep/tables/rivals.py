"""Several columns that could be one input: which is read, and whether the others agree."""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np

from lotsweep.errors import InputError, warn
from lotsweep.model.parts import Parameter
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.values import Floats
from lotsweep.tables.numbers import NumberReader
from lotsweep.tables.readers.sheet import Column
from lotsweep.tables.units import Conversion, conversion_of


def quietly(column: Column, parameter: Parameter) -> Conversion | None:
    """Its conversion, or None if that would be refused."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        return conversion_of(column.words, parameter)
    return None


def best_columns(columns: Sequence[Column], parameter: Parameter) -> list[Column]:
    """A heading that is understood whole comes first, and then a demand that says it is yearly."""

    def rank(column: Column) -> tuple[bool, ...]:
        found, is_named = quietly(column, parameter), column.words.among([parameter.name])
        is_whole = found is not None and not found.unknown
        is_yearly = found is not None and parameter.is_demand and found.time == "year"
        return (
            column.heading == parameter.name,
            is_whole,
            found is not None and (found.term is None or found.term[1] == parameter.pack),
            is_yearly and found is not None and found.has_period,
            bool(is_named),
            is_yearly,
        )

    first = max(map(rank, columns))
    return [column for column in columns if rank(column) == first]


def warn_of_rival(
    used: Column, rival: Column, name: str, reader: NumberReader, builder: ScenarioBuilder
) -> None:
    """Unless the two agree, as a monthly and a yearly figure may, or the rival is not whole."""
    parameter = builder.model.parameter(name)
    if (found := quietly(rival, parameter)) is None or found.unknown or found.term:
        return
    ours, theirs = (_roughly(each, parameter, reader, builder) for each in (used, rival))
    with np.errstate(invalid="ignore"):
        differs = abs(ours - theirs) > 0.05 * abs(ours)
    if differs.any():
        warn(
            f"Columns {used.heading!r} and {rival.heading!r} could both be {name}, and they "
            f"disagree. The first is read. For the other, give --column '{rival.heading}={name}' "
            f"--column '{used.heading}=' (columns=)."
        )


def _roughly(
    column: Column, parameter: Parameter, reader: NumberReader, builder: ScenarioBuilder
) -> Floats:
    numbers = reader.read(column)
    found = quietly(column, parameter) or Conversion()
    values = numbers.values * found.factor * found.roughly
    if parameter.may_be_share and (found.is_rate or numbers.percent.any()):
        whole = builder.varying.get(parameter.share_of)
        cost = np.asarray(builder.fixed.get(parameter.share_of) if whole is None else whole.values)
        is_known = cost.dtype.kind == "f" and np.size(cost) in (1, len(values))
        return np.where(values > 1, values / 100, values) * (np.ravel(cost) if is_known else -1)
    return values
