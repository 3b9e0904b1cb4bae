"""From what the user typed to the folder that it names."""

import os
from collections.abc import Mapping
from typing import Any

from lotsweep.errors import PlaceError
from lotsweep.store.folder import Folder, LocalFolder

Location = str | os.PathLike[str]


def folder_at(location: Location, storage_options: Mapping[str, Any] | None = None) -> Folder:
    if not isinstance(location, str | os.PathLike) or not (text := os.fspath(location)):
        raise PlaceError(f"A store is given by its path, not by {location!r}.")
    if "://" in text:
        raise PlaceError(f"{text} is not a place that lotsweep knows. Give a path.")
    if storage_options:
        raise PlaceError(f"storage_options are for s3:// stores, and {text} is a local path.")
    return LocalFolder(text)
