"""What the folders that can only be read have in common."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NoReturn

from lotsweep.errors import PlaceError, StoreError
from lotsweep.store.filesystems.folder import Range


class ReadOnlyFolder(ABC):
    name: str
    read_cure = "Check the address and the storage_options, then try again."
    write_cure = (
        "Write to a local folder or to s3://, and copy the store there afterwards. "
        "To repair or finish a store, copy it to a local folder first."
    )

    @abstractmethod
    def read_ranges(self, key: str, ranges: Iterable[Range]) -> list[bytes] | None: ...

    def read(self, key: str) -> bytes | None:
        parts = self.read_ranges(key, [(0, None)])
        return None if parts is None else parts[0]

    def _refuse(self, *arguments: object, **keywords: object) -> NoReturn:
        raise PlaceError(f"{self.name} can only be read. {self.write_cure}")

    # Only a run, or the plan of one, asks for the free space.
    write = write_all = create = delete = sync = claimed = free_space = _refuse

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except Exception as error:  # file systems and their clients share no base class
            reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            raise StoreError(f"Cannot read {self.name}: {reason}. {self.read_cure}") from error
