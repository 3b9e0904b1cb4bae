"""Rank correlations between sampled inputs, reached by putting their draws in another order."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.model.model import Model
from lotsweep.parse.values import Floats, read_number

Pairs = dict[tuple[str, str], float]

_ROUNDS = 40
_CLOSE_ENOUGH = 1e-4
_WORTH_A_WARNING = 0.01


def is_correlation(key: object, spec: object) -> bool:
    """Whether an entry lists correlations. An input of the user's own may have that name too."""
    if not _is_list(spec):
        return False
    assert isinstance(spec, Sequence | np.ndarray)
    if key == "correlation":
        return len(spec) != 2 or any(map(_is_list, spec))
    if len(spec) and all(_is_list(row) and len(row) == 3 for row in spec):
        raise InputError(f"Unknown key {key!r}. Did you mean 'correlation'?")
    return False


def read_correlations(
    model: Model, spec: Sequence[Sequence[object]], drawn: Collection[str]
) -> Pairs:
    """Each pair of names, in order, with its Spearman correlation."""
    pairs: Pairs = {}
    for row in spec:
        if not _is_list(row) or len(row) != 3:
            raise InputError(
                "correlation is a list of two names and a number each, "
                f'as in [["demand", "price", -0.6]], unlike {spec!r}.'
            )
        first, second = sorted(map(model.full_name, row[:2]))
        for name in (first, second):
            if name not in drawn:
                raise InputError(f"correlation: {unknown('sampled input', name, drawn)}")
        if first == second or (first, second) in pairs:
            other = "itself" if first == second else f"{second} twice"
            raise InputError(
                f"correlation pairs {first} with {other}. List each pair of two inputs once."
            )
        pairs[first, second] = value = read_number("correlation", row[2])
        if not -1 <= value <= 1:
            raise InputError(
                f"The correlation of {first} and {second} must lie from -1 to 1, unlike {value:g}."
            )
    names, matrix = _matrix(pairs)
    if pairs and np.linalg.eigvalsh(matrix).min() < -1e-12:
        raise InputError(
            f"The correlations of {listed(names)} contradict each other: no inputs can "
            "have them all. A pair that is not listed counts as 0. List it too, or weaken the rest."
        )
    return dict(sorted(pairs.items()))


def correlated(columns: Mapping[str, Floats], pairs: Pairs) -> dict[str, Floats]:
    """The paired inputs' own draws, reordered to have these correlations.

    The first round is Iman and Conover's (1982), on normal scores. The others mend what it missed,
    on the ranks themselves.
    """
    from scipy.special import ndtri
    from scipy.stats import rankdata

    names, wanted = _matrix(pairs)
    best = ranks = _ranks(np.array([columns[name] for name in names]))
    count, least = ranks.shape[1], np.inf
    scores, aim = ndtri((ranks + 0.5) / count), 2 * np.sin(np.pi / 6 * wanted)
    carried = np.zeros(ranks.shape)  # moves of less than one rank add up over the rounds
    for done in range(_ROUNDS):
        # Rounded, and summed in order, so that every processor's linear algebra ranks them alike.
        mix = (_power(aim, 0.5) @ _power(_pearson(scores), -0.5)).round(9)
        mixed = np.array([sum(map(np.multiply, row, scores)) for row in mix]) + carried
        ranks = _ranks(mixed)
        if done:
            carried = np.clip(mixed - ranks - (mixed - ranks).mean(axis=1, keepdims=True), -2, 2)
        scores, aim = ranks, wanted
        if (miss := abs(_pearson(ranks) - wanted).max().round(9)) < least:
            best, least = ranks, miss
        if miss <= _CLOSE_ENOUGH:
            break

    found = {n: np.sort(columns[n])[own.astype(int)] for n, own in zip(names, best, strict=True)}
    reached = _pearson(np.array([rankdata(values) for values in found.values()]))
    misses = np.triu(abs(reached - wanted), 1)
    if misses.max() > _WORTH_A_WARNING:
        i, j = divmod(int(misses.argmax()), len(names))
        warn(
            f"The rank correlation of {names[i]} and {names[j]} is {reached[i, j]:.3f}, not "
            f"{wanted[i, j]:g}. Too few draws, or too few distinct values, keep it from closer."
        )
    return found


def _is_list(spec: object) -> bool:
    return isinstance(spec, list | tuple) or (isinstance(spec, np.ndarray) and spec.ndim > 0)


def _matrix(pairs: Pairs) -> tuple[list[str], Floats]:
    names = sorted({name for pair in pairs for name in pair})
    matrix = np.eye(len(names))
    for pair, value in pairs.items():
        i, j = map(names.index, pair)
        matrix[i, j] = matrix[j, i] = value
    return names, matrix


def _ranks(rows: Floats) -> Floats:
    ranks = np.empty(rows.shape)
    for own, row in zip(ranks, rows, strict=True):
        own[np.argsort(row, kind="stable")] = np.arange(len(row))
    return ranks


def _pearson(rows: Floats) -> Floats:
    """Correlations, with 0 for a row that does not vary."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    products = centred @ centred.T
    sizes = np.sqrt(np.maximum(np.diag(products), 1e-100))
    return np.asarray(products / np.outer(sizes, sizes))


def _power(matrix: Floats, exponent: float) -> Floats:
    """Of a symmetric matrix, leaving out the directions in which it is not positive."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10
    return np.asarray(vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T)
