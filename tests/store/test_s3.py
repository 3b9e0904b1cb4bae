"""Stores on a real S3 server, SeaweedFS, started on loopback."""

import json
import os
import random
import signal
import socket
import uuid

import pytest
import s3fs
import xarray as xr

import lotsweep as ls
from conftest import program
from lotsweep.store.filesystems.s3 import S3Folder
from processes import assert_whole, finish, free_ports, lotsweep, serving, wait_until

# aiohttp leaves its sessions for the garbage collector.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ResourceWarning")]

KEY, SECRET = "test-key", "test-secret"


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    weed, folder = program("weed"), tmp_path_factory.mktemp("s3")
    user = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}]}
    config = folder / "s3.json"
    config.write_text(
        json.dumps({"identities": [user | {"actions": ["Admin", "Read", "Write", "List"]}]})
    )
    parts = [
        f"{part}.port{kind}"
        for part in ("s3", "master", "volume", "filer")
        for kind in ("", ".grpc")
    ]
    ports = free_ports(len(parts))
    command = [
        *(weed, "server", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"),
        *("-master.telemetry=false", "-master.peers=none", "-master.volumeSizeLimitMB=64"),
        "-master.electionTimeout=1s",  # a lone master waits this long to elect itself
        *("-volume.max=50", "-volume.minFreeSpace=0", "-s3", f"-s3.config={config}"),
        *(
            "-s3.port.iceberg=0",
            *(f"-{part}={port}" for part, port in zip(parts, ports, strict=True)),
        ),
    ]
    options = {"endpoint_url": f"http://127.0.0.1:{ports[0]}", "key": KEY, "secret": SECRET}
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        settings = {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": options["endpoint_url"],
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }
        for name, value in settings.items():
            patch.setenv(name, value)
        with serving(*command, cwd=folder):
            patch.setenv("AWS_ACCESS_KEY_ID", KEY)
            patch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
            wait_until(lambda: listening(ports[0]))  # s3fs would wait ever longer between tries
            wait_until(lambda: ready(options))
            yield options


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def ready(options):
    try:
        s3 = s3fs.S3FileSystem(**options)
        s3.makedirs("grids", exist_ok=True)
        s3.pipe_file("grids/ready", b"yes")
    except Exception:
        return False
    return True


@pytest.fixture
def url(options):
    return f"s3://grids/{uuid.uuid4().hex}.zarr"


@pytest.fixture
def sweep(make_sweep):
    return make_sweep(outputs=["profit"])  # each output costs requests


@pytest.fixture
def sweep_file(sweep_file):
    sweep_file.write_text(sweep_file.read_text().replace(', "case_cycle_years"', ""))
    return sweep_file


def test_run_read_damage_and_repair(sweep, url, options):
    xr.testing.assert_identical(sweep.run(url, storage_options=options), sweep.compute())
    assert xr.open_zarr(url, storage_options=options).profit.max() == sweep.compute().profit.max()
    folder = S3Folder(url, options)
    assert SECRET.encode() not in folder.read("_lotsweep/manifest.json")

    folder.delete(["profit/c/0/0/0/0"])
    folder.write("flags/c/1/0/0/0", b"cut")
    assert len(ls.verify(url, storage_options=options).damaged_blocks) == 2
    with pytest.raises(ls.StoreError, match="missing"):
        ls.open_sweep(url, storage_options=options).profit.load()
    assert ls.verify(url, repair=True, storage_options=options)
    xr.testing.assert_identical(ls.open_sweep(url, storage_options=options), sweep.compute())


def test_sigkill_and_resume_with_the_usual_aws_settings(sweep_file, url, cli):
    chance = random.Random(0)
    for moment in (2, chance.randrange(15, 50), chance.randrange(1, 50)):
        status, _, errors = finish(
            lotsweep("run", sweep_file, url, moment=moment, signal=signal.SIGKILL)
        )
        assert status == -signal.SIGKILL, errors
    assert "UNFINISHED" in cli("info", url, status=1).stdout
    assert "Solved the remaining" in cli("run", sweep_file, url).stdout
    assert "is sound" in cli("verify", url).stdout
    assert_whole(url, sweep_file)


def test_two_runs_at_once_leave_a_correct_store(sweep_file, url):
    runs = [lotsweep("run", sweep_file, url) for _ in range(2)]
    assert [finish(run)[::2] for run in runs] == [(0, "")] * 2
    assert_whole(url, sweep_file)


def test_ranges_are_slices(url, options):
    folder, data = S3Folder(url, options), bytes(range(200))
    folder.write("file", data)
    ranges = [(3, 9), (184, 200), (0, 500), (190, 300), (200, 210), (7, 7)]
    assert folder.read_ranges("file", ranges) == [data[start:stop] for start, stop in ranges]
    assert folder.read_ranges("absent", [(0, 16)]) is None


def test_only_one_manifest_can_be_created(url, options):
    folder = S3Folder(url, options)
    assert [folder.create("manifest", b"1"), folder.create("manifest", b"2")] == [True, False]
    assert folder.read("manifest") == b"1"


def test_overwrite_takes_only_its_own_store(make_sweep, url, options):
    old, new = (make_sweep(axes={"h": [4, 5]}, outputs=[name]) for name in ("holding", "profit"))
    old.run(url)
    neighbour = S3Folder(url + "-notes", options)
    neighbour.write("notes.txt", b"mine")
    with pytest.raises(ls.StoreError, match="another sweep"):
        new.run(url)
    new.run(url, overwrite=True)
    xr.testing.assert_identical(new.run(url), new.compute())
    with pytest.raises(ls.StoreError, match="left alone"):
        new.run(neighbour.name, overwrite=True)
    assert list(neighbour.files()) == [("notes.txt", 4)]


def test_clear_errors(sweep, url, options):
    with pytest.raises(ls.StoreError, match="credentials"):
        sweep.run(url, storage_options=options | {"secret": "wrong"})
    with pytest.raises(ls.StoreError, match="bucket"):
        sweep.run("s3://absent/s.zarr")
    with pytest.raises(ls.StoreError, match="does not exist"):
        ls.open_sweep(url)


def test_a_run_inside_another_store_is_refused(sweep, url, options):
    sweep.run(url, storage_options=options)
    with pytest.raises(ls.InputError, match="lies inside the store"):
        sweep.run(f"{url}/more/inner.zarr", storage_options=options)
