"""The releases that are pinned, oldest first."""

import functools
import gzip
import importlib
import json
from dataclasses import dataclass

import lotsweep as ls
from release.calls import CALLS, HERE

STORES = ("finished", "unfinished")


@dataclass(frozen=True)
class Release:
    """`module` lists the calls that this release was the first to answer."""

    version: str
    commit: str
    module: str

    @property
    def answers(self):
        return HERE / f"answers-{self.version}.json.gz"

    @property
    def fixtures(self):
        return HERE / "fixtures" / self.version


RELEASES = (Release("0.1.0", "b58dd60", "calls"), Release("0.2.0", "f05a701", "calls_0_2"))


def calls_of(releases):
    """Only their modules are imported, since a release lacks the names that later calls use."""
    for release in releases:
        importlib.import_module(f"release.{release.module}")
    return CALLS


@functools.cache
def recorded(release):
    return json.loads(gzip.decompress(release.answers.read_bytes()))


def open_fixture(name):
    return ls.open_sweep(name, allow_incomplete=name == "unfinished").load()
