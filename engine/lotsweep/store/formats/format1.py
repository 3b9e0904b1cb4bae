"""Format 1: a block is one chunk, with a file for each plane and a receipt in JSON."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from lotsweep.model.tally import Tally
from lotsweep.store.chunks import DamageError, Fetched, checked, from_record, to_record
from lotsweep.store.formats.base import Format, Solver, naming


class Format1(Format):
    def write_block(self, number: int, solve: Solver, before_writing: Callable[[], None]) -> Tally:
        arrays, position = solve(self.blocks.region(number)), self.blocks.position(number)
        checksums = {}

        def file(plane: str) -> tuple[str, bytes]:
            data = self.encode(plane, arrays[plane])
            checksums[plane] = data[-4:].hex()
            return self.key(plane, position), data

        before_writing()
        self.folder.write_all(map(file, self.planes[:-1]))
        self.folder.write(*file(self.planes[-1]))
        tally = Tally.of(arrays["best_case"], arrays["flags"])
        receipt = {"seal": self.manifest.seal, "block": number, "chunks": checksums}
        self.folder.write(self.receipt_key(number), to_record(receipt | tally.to_json()))
        return tally

    def receipt(self, number: int, finished: bool) -> dict[str, Any] | None:
        key = self.receipt_key(number)
        if (data := self.folder.read(key)) is None and not finished:
            return None
        with naming(key):
            receipt = from_record(data)
            if (receipt["seal"], receipt["block"]) != (self.manifest.seal, number):
                raise DamageError("from another store or block")
        return receipt

    def check_block(self, number: int, finished: bool) -> Tally | None:
        if (receipt := self.receipt(number, finished)) is None:
            return None
        for plane in self.planes:
            self._read(plane, number, receipt)
        return Tally.from_json(receipt)

    def read_chunks(self, numbers: Sequence[int], plane: str, finished: bool) -> Iterator[Fetched]:
        for number in numbers:
            receipt = self.remembered_receipt(number, finished)
            body = self._read(plane, number, receipt) if receipt else self.array(plane).unwritten
            yield Fetched([number], [body])

    def _read(self, plane: str, number: int, receipt: Mapping[str, Any]) -> bytes:
        key = self.key(plane, self.blocks.position(number))
        with naming(key):
            return checked(self.folder.read(key), receipt["chunks"][plane])
