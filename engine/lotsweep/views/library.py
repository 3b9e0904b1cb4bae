"""`models`: the library as a table."""

import pandas as pd

from lotsweep.parse.library import entries


def models() -> pd.DataFrame:
    """The library of published models. Give a name from it to any function as `model=`.

    Returns
    -------
    pandas.DataFrame
        A row for each model, by name: its `title`, `source`, `assumptions` and `decisions`, the
        `answer` at its default values, and the `origin` of that answer.

    Examples
    --------
    >>> import lotsweep as ls
    >>> ls.models().loc["newsvendor", "answer"]
    'S = 56.60396, total_cost = 1.997605'
    >>> round(float(ls.solve(model="newsvendor").S), 5)
    56.60396
    """
    return pd.DataFrame.from_dict(entries(), orient="index").rename_axis("name")
