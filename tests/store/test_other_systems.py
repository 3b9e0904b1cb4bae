"""What Windows, SMB and macOS do differently, imitated here."""

import builtins
import os
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import lotsweep as ls
from lotsweep import escaping
from lotsweep.store.filesystems import disk


def test_nobody_opens_the_lock_while_it_is_held(sweep, tmp_path, monkeypatch):
    plain = builtins.open

    def refusing(path, *arguments, **options):
        if os.fspath(path).endswith("lock") and Path(path).exists():
            raise PermissionError(13, "Permission denied")
        return plain(path, *arguments, **options)

    monkeypatch.setattr(builtins, "open", refusing)
    xr.testing.assert_identical(sweep.run(tmp_path / "s.zarr").load(), sweep.compute())


def test_a_rename_waits_for_a_reader(tmp_path, monkeypatch, cli):
    plain, refused = os.replace, set()

    def refusing_at_first(source, target):
        if source not in refused:
            refused.add(source)
            raise PermissionError(13, "Access is denied")
        plain(source, target)

    monkeypatch.setattr(os, "replace", refusing_at_first)
    ls.Sweep(base="paper", axes={"h": [4, 5]}, outputs=["profit"]).to_file("s.toml")
    cli("run", "s.toml", "s.zarr")
    cli("query", "s.zarr", "h=5", "--output", "rows.csv")
    assert "1203186.9" in Path("rows.csv").read_text()
    assert len(refused) > 5


def test_no_folder_has_the_name_of_a_device(tmp_path):
    sweep = ls.Sweep(base="paper", axes={"COM1": {"h": [4, 5]}, "lpt9": {"M": [10, 30]}})
    xr.testing.assert_identical(sweep.run(tmp_path / "s").load(), sweep.compute())
    assert {"com1", "lpt9"}.isdisjoint(path.name.casefold() for path in (tmp_path / "s").iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="has no fcntl")
def test_the_drive_is_flushed_before_and_after_a_store_is_marked(sweep, tmp_path, monkeypatch):
    progress, seen = tmp_path / "s.zarr/_lotsweep/progress.json", []

    def full_sync(descriptor, command):
        is_progress = os.path.samestat(os.fstat(descriptor), progress.stat())
        seen.append((command, '"finished": true' in progress.read_text(), is_progress))

    monkeypatch.setattr(disk.fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(disk.fcntl, "fcntl", full_sync)
    sweep.run(tmp_path / "s.zarr")
    assert [call[:2] for call in seen] == [(51, False), (51, True)]
    assert seen[-1][2]


def test_suggested_commands_suit_the_shell(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert escaping.shell_word(r"C:\my runs\a.zarr") == r'"C:\my runs\a.zarr"'
    assert escaping.shell_word(r"C:\runs\a.zarr") == r"C:\runs\a.zarr"
    said = escaping.for_this_shell("Column 'A b': --column 'A b=given' demand='12*given'")
    assert said == """Column 'A b': --column "A b=given" demand="12*given\""""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_sample_beyond_ulimit_is_refused():
    code = """if True:
        import resource, psutil, scipy.stats, lotsweep as ls
        ls.Sweep
        most = psutil.Process().memory_info().vms + 2**29
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
        ls.Sweep(base="paper", axes={"draw": {"sample": "random", "num": 5e7, "h": (1, 9)}})
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "MB is free" in done.stderr.splitlines()[-1]
