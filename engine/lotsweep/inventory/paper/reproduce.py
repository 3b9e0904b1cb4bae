"""`reproduce`: do we get the paper's numbers?"""

import os
from pathlib import Path

import pandas as pd

from lotsweep.inventory.paper.compare import compare_table3, compare_table4, try_printed_formulas
from lotsweep.tables.writers.saving import writing


def reproduce(output: str | os.PathLike[str] | None = None) -> dict[str, pd.DataFrame]:
    """The paper's results beside ours.

    Parameters
    ----------
    output : str or path, optional
        A folder that gets each table as CSV, and Figures 6 to 9 as PNG.

    Returns
    -------
    dict of pandas.DataFrame
        The comparisons "table3", "table4" and "sample".

    Examples
    --------
    >>> import lotsweep as ls
    >>> list(ls.reproduce())
    ['table3', 'table4', 'sample']
    """
    frames = {
        "table3": compare_table3(),
        "table4": compare_table4(),
        "sample": try_printed_formulas(),
    }
    if output is not None:
        from lotsweep.inventory.paper.figures import draw_figures

        # Not table3.csv, which would replace the printed table if the folder were data/paper.
        for name, frame in frames.items():
            with writing(Path(output, f"{name}_compared.csv")) as file:
                frame.to_csv(file, index=False)
        for number, figure in draw_figures().items():
            with writing(Path(output, f"figure{number}.png")) as file:
                figure.savefig(file, format="png", dpi=150)
    return frames
