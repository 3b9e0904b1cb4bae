"""Format 1: a block is one chunk, with a file for each variable and a commit record in JSON."""

from collections.abc import Callable, Iterator, Sequence

from lotsweep.model.tally import Tally
from lotsweep.store.chunks import (
    Bytes,
    DamageError,
    Fetched,
    checked,
    from_record,
    naming,
    to_record,
)
from lotsweep.store.formats.base import Format, Record, Solver


class Format1(Format):
    def write_block(self, number: int, solver: Solver, before_writing: Callable[[], None]) -> Tally:
        arrays, position = solver.solve(self.blocks.region(number)), self.blocks.position(number)
        checksums = {}

        def file(variable: str) -> tuple[str, bytes]:
            data = self.encode(variable, arrays[variable])
            checksums[variable] = data[-4:].hex()
            return self.key(variable, position), data

        before_writing()
        self.folder.write_all(map(file, self.variables[:-1]))
        self.folder.write(*file(self.variables[-1]))
        tally = Tally.count(solver.model, arrays)
        record = {"seal": self.manifest.fingerprint, "block": number, "chunks": checksums}
        self.folder.write(self.commit_key(number), to_record(record | tally.to_json()))
        return tally

    def _parse_record(self, number: int, data: bytes | None) -> Record:
        record = from_record(data)
        if (record["seal"], record["block"]) != (self.manifest.fingerprint, number):
            raise DamageError("from another store or block")
        return record

    def _check_files(self, number: int, record: Record) -> None:
        for variable in self.variables:
            self._read(variable, number, record)

    def read_chunks(
        self, numbers: Sequence[int], variable: str, finished: bool
    ) -> Iterator[Fetched]:
        for number in numbers:
            record = self.cached_commit_record(number, finished)
            body = (
                self._read(variable, number, record) if record else self.array(variable).unwritten
            )
            yield Fetched([number], [body])

    def _read(self, variable: str, number: int, record: Record) -> Bytes:
        key = self.key(variable, self.blocks.position(number))
        recorded = int.from_bytes(bytes.fromhex(record["chunks"][variable]), "little")
        with naming(key):
            return checked(self.folder.read(key), recorded)
