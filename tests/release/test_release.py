"""This code gives the answers that each release gave, and opens the stores that it wrote."""

import json
import re
import shutil
from pathlib import Path

import pytest
import xarray as xr

import lotsweep as ls
from release import calls
from release.calls import Call
from release.comparison import Comparison
from release.corrections import corrected
from release.plain import plain
from release.releases import RELEASES, STORES, calls_of, open_fixture, recorded

CALLS = calls_of(RELEASES)


def check(old, new, call=None, exact=False, exempt=None, against="the store"):
    comparison = Comparison(call or Call(None), old["revenues"], exact)
    faults = comparison.faults(old["answer"], new)
    if faults := [fault for fault in faults if not (exempt and re.match(f"({exempt}):", fault))]:
        heading = f"{len(faults)} differences from {against}:"
        pytest.fail("\n".join([heading, *faults[:20]]), pytrace=False)


def test_the_calls_are_those_that_were_recorded():
    assert set(CALLS) == {name for release in RELEASES for name in recorded(release)["calls"]}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_answers_as_the_release_did(name, tmp_path):
    with calls.working_in(tmp_path):
        _, new = calls.answer(CALLS[name].make)
    for release in RELEASES:
        if name in (answers := recorded(release)["calls"]):
            old, exempt = corrected(release, name, answers[name])
            check(old, new["answer"], CALLS[name], exempt=exempt, against=release.version)
            assert new["warned"] == old["warned"]


@pytest.fixture(params=RELEASES, ids=lambda release: release.version)
def stores(request, tmp_path, monkeypatch):
    """What each store of a release held, with copies of them in the working folder."""
    shutil.copytree(request.param.fixtures, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return recorded(request.param)["stores"]


def chunks(store):
    """Each chunk and receipt, with enough to tell if it is written again."""
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns, path.stat().st_ino)
        for path in Path(store).glob("**/c/**/*")
        if path.is_file()
    }


def run(store):
    result = calls.invoke(f"run sweep.toml {store} --format json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", STORES)
def test_a_released_store_opens_with_exactly_its_values(stores, name):
    check(stores[name], plain(open_fixture(name)), exact=True)


def test_a_released_store_opens_from_a_zip_and_through_xarray(stores):
    archive = shutil.make_archive("packed", "zip", "finished")
    check(stores["finished"], plain(ls.open_sweep(archive)), exact=True)
    check(stores["finished"], plain(xr.open_dataset("finished", engine="lotsweep")), exact=True)


def identity(store):
    """The fingerprint of a store's sweep, and its recipe. docs/store-format.md has the layout."""
    manifest = json.loads(Path(store, "_lotsweep/manifest.json").read_bytes())
    attrs = manifest["zarr"]["attributes"]
    return attrs["lotsweep_identity"], attrs["lotsweep_inputs"], manifest["sweep"]


def test_the_same_file_run_afresh_has_the_same_identity_and_recipe(stores):
    run("fresh")
    assert identity("fresh") == identity("finished")
    check(stores["finished"], plain(ls.open_sweep("fresh")))


def test_a_released_store_gives_back_its_sweep(stores):
    ls.Sweep.from_store("unfinished").run("fresh")
    assert identity("fresh") == identity("finished")


def test_a_finished_store_needs_no_solving(stores):
    before = chunks("finished")
    assert run("finished")["solved_points"] == 0
    check(stores["finished"], plain(ls.Sweep.from_file("sweep.toml").run("finished")), exact=True)
    assert ls.verify("finished")
    assert chunks("finished") == before


def test_an_unfinished_store_resumes_and_keeps_its_blocks(stores):
    with pytest.raises(ls.StoreError):
        ls.open_sweep("unfinished")
    assert calls.invoke("info unfinished").exit_code == 1
    assert ls.verify("unfinished").unwritten_blocks == 2
    before = chunks("unfinished")
    left = int((open_fixture("unfinished").best_case == 0).sum())

    outcome = run("unfinished")
    assert (outcome["solved_blocks"], outcome["solved_points"]) == (2, left)
    assert before.items() < chunks("unfinished").items()
    assert ls.verify("unfinished")
    check(stores["finished"], plain(ls.open_sweep("unfinished")))


@pytest.mark.parametrize("chunk", ["profit/c/0/1/0", "case_profit/c/0/1/0/2"])
def test_a_damaged_chunk_is_found_and_mended(stores, chunk):
    path = Path("finished", chunk)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(ls.StoreError):
        open_fixture("finished")
    verdict = ls.verify("finished")
    assert not verdict
    assert list(verdict.damaged_blocks) == [1]
    assert calls.invoke("verify finished").exit_code == 1

    assert ls.verify("finished", repair=True).repaired
    assert ls.verify("finished")
    check(stores["finished"], plain(open_fixture("finished")))
