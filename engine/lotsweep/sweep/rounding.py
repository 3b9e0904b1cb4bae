"""A sweep is still the same sweep when its inputs differ from a store's by rounding alone.

`exp` and `log` differ in the last bit between processors, and so do draws and log ranges. A store
may also hold what `numpy.geomspace` gave, unrounded.
"""

from dataclasses import replace

import numpy as np

from lotsweep.errors import PlaceError, StoreError
from lotsweep.parse.ranges import largest, pieces
from lotsweep.parse.values import Floats
from lotsweep.scenarios.job import Job
from lotsweep.store.filesystems.folder import Folder
from lotsweep.store.frame import read_job
from lotsweep.store.store import Store

_LAST_DIGIT = 1.1e-11  # just over one unit in the last of a log range's 12 digits


def with_stored_inputs(job: Job, folder: Folder) -> Job:
    """The job, with the store's values for each varying input that differs only by rounding."""
    try:
        stored = read_job(Store.open(folder)).coords
    except (PlaceError, StoreError):
        return job
    coords = dict(job.scenarios.coords)
    for name in stored.keys() & job.scenarios.varying.values():  # labels must match exactly
        if _same_but_for_rounding(coords[name].values, stored[name].values):
            coords[name] = replace(coords[name], values=stored[name].values)
    return replace(job, scenarios=replace(job.scenarios, coords=coords))


def _same_but_for_rounding(ours: Floats, theirs: Floats) -> bool:
    if ours.shape != theirs.shape or not ours.dtype == theirs.dtype == np.float64:
        return False
    ours, theirs = ours.ravel(), theirs.ravel()
    # A value near 0 that came from a subtraction carries the rounding of the large ones.
    cancelled = 8 * np.finfo(float).eps * largest(ours)
    for piece in pieces(len(ours)):
        a, b = ours[piece], theirs[piece]
        with np.errstate(invalid="ignore", over="ignore"):
            gap, size = np.abs(a - b), np.minimum(np.abs(a), np.abs(b))
            near = gap <= np.maximum(_LAST_DIGIT * size, np.minimum(cancelled, 1e-6 * size))
        if not (near | (a == b) | (np.isnan(a) & np.isnan(b))).all():
            return False
    return True
