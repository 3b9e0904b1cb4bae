"""Stores in a zip, on a web server and at other addresses."""

import inspect
import json
import pickle
import random
import shutil
import time
import unicodedata
import zipfile
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import fsspec
import pytest
import xarray as xr
from matplotlib import pyplot

import lotsweep as ls
from lotsweep.store.filesystems import web
from lotsweep.store.location import folder_at
from web_server import serving_folder

# aiohttp leaves its sessions for the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

DATA = random.Random(0).randbytes(1000)
INSIDE = [(0, 10), (70, 300), (984, 1000), (984, 996), (400, 900), (0, 1000)]
RANGES = [*INSIDE, (990, 2000), (5, 5), (9, 3), (1000, 1010), (0, 5000)]


@pytest.fixture
def sweep(make_sweep):
    axes = {"h": {"start": 3, "stop": 7, "num": 21}, "M": {"start": 0, "stop": 50, "step": 5}}
    return make_sweep(axes=axes, outputs=["profit"])


@pytest.fixture
def server(tmp_path):
    with serving_folder(tmp_path) as server:
        yield server


@pytest.fixture
def s3_options(server, monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    settings = {"request_checksum_calculation": "when_required"}
    return {"endpoint_url": server.url, "key": "k", "secret": "s", "config_kwargs": settings}


def zipped(store, compression=zipfile.ZIP_STORED, inside=""):
    with zipfile.ZipFile(store.with_suffix(".zip"), "w", compression) as archive:
        for file in store.rglob("*"):
            archive.write(file, inside + file.relative_to(store).as_posix())
    return store.with_suffix(".zip")


def in_memory(store):
    fsspec.filesystem("memory").put(str(store), str(store), recursive=True)
    return f"memory://{store}"


PLACES = {
    "zip": lambda store, url: zipped(store),
    "deflated zip": lambda store, url: zipped(store, zipfile.ZIP_DEFLATED, "a/grid.zarr/"),
    "web": lambda store, url: f"{url}/{store.name}/?signature=1",
    "zip on the web": lambda store, url: f"{url}/{zipped(store).name}",
    "fsspec": lambda store, url: in_memory(store),
    "fsspec's zip": lambda store, url: f"zip://a::{zipped(store, inside='a/')}",
}


@pytest.mark.parametrize("place", [*PLACES, "disk", "s3", "ignored", "widened"])
def test_ranges_are_slices(place, server, s3_options, tmp_path):
    (store := tmp_path / "b" if place == "s3" else tmp_path).mkdir(exist_ok=True)
    (store := store / "grid.zarr").mkdir()
    (store / "zarr.json").write_bytes(DATA)
    if place == "s3":
        folder = folder_at("s3://b/grid.zarr", s3_options)
    else:
        server.ranges = place
        folder = folder_at(
            store if place == "disk" else PLACES.get(place, PLACES["web"])(store, server.url)
        )
    folder = pickle.loads(pickle.dumps(folder))
    expected = [DATA[start:stop] for start, stop in RANGES]
    assert folder.read_ranges("zarr.json", INSIDE) == expected[: len(INSIDE)]
    assert folder.read("zarr.json") == DATA
    if place in ("s3", "web", "ignored"):
        count = 1 if place == "ignored" else len(INSIDE)
        assert [method for method, _, _ in server.requests] == ["GET"] * (count + 1)
    assert folder.read_ranges("zarr.json", RANGES) == expected
    assert [folder.read_ranges("zarr.json", [span])[0] for span in RANGES] == expected
    assert [folder.read("absent"), folder.read_ranges("absent", [(0, 4)])] == [None, None]


def test_other_bytes_than_were_asked_for_are_refused(server, tmp_path):
    (tmp_path / "file").write_bytes(DATA)
    server.ranges = "shifted"
    with pytest.raises(ls.StoreError, match="other bytes"):
        folder_at(server.url).read_ranges("file", [(10, 20)])


def test_s3_without_conditional_put(s3_options, tmp_path):
    (tmp_path / "b/s").mkdir(parents=True)
    folder = folder_at("s3://b/s", s3_options)
    assert [folder.create("manifest", b"1"), folder.create("manifest", b"2")] == [True, False]
    assert (tmp_path / "b/s/manifest").read_bytes() == b"1"


@pytest.mark.parametrize("place", ["zip", "deflated zip", "web", "zip on the web", "fsspec"])
def test_a_store_reads_as_on_disk(place, store, sweep, server, cli):
    address = PLACES[place](store, server.url)
    xr.testing.assert_identical(ls.open_sweep(address), sweep.compute())
    assert ls.top(address, n=1).profit.item() == sweep.compute().profit.max()
    assert ls.verify(address)
    here, there = (
        json.loads(cli("info", at, "--format", "json").stdout) for at in (store, address)
    )
    assert there | {"store": ""} == here | {"store": ""}
    with pytest.raises(ls.StoreError, match=r"can only be read\. Write to a"):
        sweep.run(address, overwrite=True)


@pytest.mark.parametrize("place", ["deflated zip", "web"])
def test_damage_is_found_and_left(place, store, server):
    (store / "profit/c/0/0").write_bytes(b"cut")
    address = PLACES[place](store, server.url)
    assert list(ls.verify(address).damaged_blocks) == [0]
    with pytest.raises(ls.StoreError, match="damaged"):
        ls.open_sweep(address).profit.load()
    with pytest.raises(ls.StoreError, match="can only be read"):
        ls.verify(address, repair=True)


def test_an_unfinished_store_on_the_web(store, server):
    (store / "_lotsweep/progress.json").unlink()
    with pytest.raises(ls.StoreError, match=r"unfinished: (\d+) of \1 blocks"):
        ls.open_sweep(f"{server.url}/grid.zarr")


def test_a_zip_of_a_plain_zarr(sweep, tmp_path):
    sweep.compute().to_zarr(tmp_path / "plain.zarr", zarr_format=2)
    address = zipped(tmp_path / "plain.zarr", inside="plain.zarr/")
    assert ls.top(address, n=1).profit.item() == sweep.compute().profit.max()


def test_clear_errors(store, sweep, server, tmp_path):
    shutil.copytree(store, tmp_path / "two/a")
    shutil.copytree(store, tmp_path / "two/b")
    (tmp_path / "cut.zip").write_bytes(zipped(store).read_bytes()[:-99])
    for address, message in {
        zipped(tmp_path / "two"): "several stores: a/, b/",
        zipped(store / "profit/c"): "no store in it",
        tmp_path / "cut.zip": "cut short",
        tmp_path / "absent.zip": "does not exist",
        f"{server.url}/absent.zarr": "does not exist",
        f"{server.url}/sweep.toml": "Download",
        "nonsense://a/b": "fsspec knows",
    }.items():
        with pytest.raises(ls.InputError, match=message):
            ls.summarize(address)
    with pytest.raises(ls.StoreError, match="zip it afterwards"):
        sweep.run(zipped(store), overwrite=True)
    sweep.run(tmp_path / "new.zip")  # a folder may have any name
    assert ls.verify(tmp_path / "new.zip")


def test_storage_options_reach_the_server(store, server):
    server.token, url = "secret", f"{server.url}/grid.zarr"
    with pytest.raises(ls.StoreError, match=r"403 Forbidden.*storage_options"):
        ls.summarize(url)
    with pytest.raises(ls.StoreError, match="403 Forbidden"):
        ls.summarize(f"{server.url}/grid.zip")
    options = {"storage_options": {"headers": {"Token": "secret"}}}
    xr.testing.assert_identical(ls.summarize(url, **options), ls.summarize(store))
    xr.testing.assert_identical(ls.compare(store, url, **options), ls.compare(store, store))
    assert xr.open_dataset(url, engine="lotsweep", **options).sizes["holding_cost"] == 21


def taking_a_source():
    public = [getattr(module, name) for module in (ls, ls.plot) for name in module.__all__]
    return [
        f for f in filter(inspect.isfunction, public) if "source" in inspect.signature(f).parameters
    ]


@pytest.mark.parametrize("function", taking_a_source(), ids=lambda function: function.__name__)
def test_whatever_takes_a_source_passes_storage_options_on(function, server):
    server.token = "secret"  # without it, the answer is 403 and not 404
    parameters = list(inspect.signature(function).parameters.values())[1:]
    needed = ["profit" for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    needed = ["page.html"] if function is ls.report else needed
    with pytest.raises(ls.StoreError, match="does not exist"):
        function(f"{server.url}/a", *needed, storage_options={"headers": {"Token": "secret"}})
    pyplot.close("all")


@pytest.fixture
def pauses(monkeypatch):
    monkeypatch.setattr(web, "time", SimpleNamespace(sleep=(taken := []).append, time=time.time))
    return taken


@pytest.mark.parametrize("status", [429, 503, 200])
def test_a_busy_server_or_a_cut_reply_is_asked_again(store, sweep, server, status, pauses):
    folder = folder_at(f"{server.url}/{store.name}")
    whole = (store / "zarr.json").read_bytes()
    server.troubles = [(status,), None] * 3
    assert folder.read("zarr.json") == whole
    assert folder.read_ranges("zarr.json", INSIDE) == [whole[a:b] for a, b in INSIDE]
    assert not server.troubles


def test_retry_after_is_honoured_within_reason(store, server, pauses):
    folder, soon = (
        folder_at(f"{server.url}/{store.name}"),
        formatdate(time.time() + 60, usegmt=True),
    )
    server.troubles = [(429, "7"), (503, soon)]
    assert folder.read("zarr.json")
    assert pauses == [7, pytest.approx(60, abs=15)]
    for server.troubles, words in (([(503, "9000")], "9,000 seconds"), ([(503,)] * 9, "503")):
        with pytest.raises(ls.StoreError, match=words):
            folder.read("zarr.json")


def test_a_proxy_is_used(store, server, tmp_path, monkeypatch):
    with serving_folder(tmp_path) as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy.url)
        assert folder_at(f"{server.url}/{store.name}").read("zarr.json")
    assert (len(proxy.requests), server.requests) == (1, [])


def test_commands_take_storage_options(store, server, cli):
    server.token, url = "s3cret", f"{server.url}/{store.name}"
    cli("info", url, status=1)
    for command in ("info", "verify", "summarize", "top"):
        there = cli(command, url, "--storage-option", 'headers={"Token": "s3cret"}').stdout
        assert (
            there.splitlines()[-1].split()[1:]
            == cli(command, store).stdout.replace(str(store), url).splitlines()[-1].split()[1:]
        )


def test_an_empty_page_of_a_listing_is_not_an_empty_folder():
    pages = {
        None: {"IsTruncated": True, "NextContinuationToken": "more"},
        "more": {"Contents": [{"Key": "a.zarr/zarr.json"}]},
    }
    folder = folder_at("s3://bucket/a.zarr")
    system = SimpleNamespace(call_s3=lambda _, **asked: pages[asked.get("ContinuationToken")])
    folder._connection = system, "bucket/a.zarr"
    assert folder.entries() == ["zarr.json"]


class Unmarked(zipfile.ZipInfo):
    """As Info-ZIP writes a name: in UTF-8, without the flag that says so."""

    def _encodeFilenameFlags(self):
        return self.filename.encode(), self.flag_bits


@pytest.mark.parametrize("kind", [zipfile.ZipInfo, Unmarked])
@pytest.mark.parametrize(("form", "slash"), [("NFC", "/"), ("NFD", "/"), ("NFC", "\\")])
def test_names_in_other_tools_zips(tmp_path, kind, form, slash):
    sweep = ls.Sweep(base="paper", axes={"région": {"labels": ["a", "b"], "h": [4, 5]}})
    sweep.run(store := tmp_path / "s.zarr")
    with zipfile.ZipFile(tmp_path / "s.zip", "w") as archive:
        for file in filter(Path.is_file, store.rglob("*")):
            name = unicodedata.normalize(form, slash.join(file.relative_to(tmp_path).parts))
            archive.writestr(kind(name), file.read_bytes())
    xr.testing.assert_identical(ls.open_sweep(tmp_path / "s.zip").load(), sweep.compute())
    assert ls.verify(tmp_path / "s.zip")
