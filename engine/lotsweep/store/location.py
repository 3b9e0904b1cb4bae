"""From what the user typed to the folder that it names."""

import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

from lotsweep.errors import PlaceError
from lotsweep.store.filesystems.folder import Folder, LocalFolder
from lotsweep.store.filesystems.remote import RemoteFolder
from lotsweep.store.filesystems.s3 import S3Folder
from lotsweep.store.filesystems.web import WebFolder
from lotsweep.store.filesystems.zipped import ZipFolder
from lotsweep.store.store import possible_keys

Location = str | os.PathLike[str]
StorageOptions: TypeAlias = Mapping[str, Any] | None


def folder_at(location: Location, storage_options: StorageOptions = None) -> Folder:
    if not isinstance(location, str | os.PathLike) or not (text := os.fspath(location)):
        raise PlaceError(f"A store is given by its path, not by {location!r}.")
    if not isinstance(storage_options, Mapping | None):
        raise PlaceError(
            f"storage_options is a dict of settings, not {type(storage_options).__name__}."
        )
    if "://" in text:
        return _remote(text, storage_options or {})
    if re.match(r"(s3|https?):/", text):  # what Path makes of an address
        raise PlaceError(
            f"{text} is no place that lotsweep knows. Give a path, or an address such as s3://… "
            "as text."
        )
    if storage_options:
        raise PlaceError(
            f"storage_options are for s3:// stores and other addresses, and {text} is a local path."
        )
    folder = LocalFolder(text)
    is_zip = folder.root.suffix.lower() == ".zip" and os.path.isfile(folder.root)  # noqa: PTH113
    return ZipFolder(folder) if is_zip else folder


def _remote(url: str, options: Mapping[str, Any]) -> Folder:
    folder: RemoteFolder
    path = url
    if url.startswith("s3://"):
        folder = S3Folder(url, options)
    elif url.lower().startswith(("http://", "https://")):
        folder, path = WebFolder(url, options, possible_keys), url.partition("?")[0]
    else:
        folder = RemoteFolder(url, options)
    is_opened_by_fsspec = url.startswith("zip:")
    if path.lower().endswith(".zip") and not is_opened_by_fsspec:
        return ZipFolder(folder)
    return folder
