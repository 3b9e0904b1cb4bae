"""From what the user typed to the folder that it names."""

import os
from collections.abc import Mapping
from typing import Any

from lotsweep.errors import PlaceError
from lotsweep.store.folder import Folder, LocalFolder
from lotsweep.store.s3 import S3Folder

Location = str | os.PathLike[str]


def folder_at(location: Location, storage_options: Mapping[str, Any] | None = None) -> Folder:
    if not isinstance(location, str | os.PathLike) or not (text := os.fspath(location)):
        raise PlaceError(f"A store is given by its path, not by {location!r}.")
    if text.startswith("s3://"):
        return S3Folder(text, storage_options or {})
    if "://" in text or text.startswith("s3:/"):
        raise PlaceError(f"{text} is no place that lotsweep knows. Give a path, or s3://… as text.")
    if storage_options:
        raise PlaceError(f"storage_options are for s3:// stores, and {text} is a local path.")
    return LocalFolder(text)
