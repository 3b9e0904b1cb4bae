"""Saving a file harms neither a store nor what was at its path."""

import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import lotsweep as ls
from lotsweep.tables.writers.saving import writing

SOLVE = ("solve", "--base", "paper", "--output")


def test_no_output_goes_inside_a_store(cli, store):
    Path("link").symlink_to(store / "profit")
    before = sorted(store.rglob("*"))
    for command in (
        (*SOLVE, store / "zarr.json"),
        (*SOLVE, "link/new/a.csv"),
        ("query", store, "--output", store / "_lotsweep/manifest.json"),
        ("plot", "profit", "--base", "paper", "--output", store / "a.png"),
        ("report", store, "--output", store / "a.html"),
    ):
        assert "inside the store" in cli(*command, status=2).stderr
    with pytest.raises(ls.InputError, match="inside the store"), writing(store / "a.html"):
        pass
    assert sorted(store.rglob("*")) == before
    assert ls.verify(store)


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_permissions_and_a_link_its_target(cli, mode):
    (file := Path("a.csv")).write_text("old")
    file.chmod(mode)
    os.utime(file, (0, 0))
    Path("link.csv").symlink_to(file)
    cli(*SOLVE, "link.csv")
    assert Path("link.csv").is_symlink()
    assert "order_quantity" in file.read_text()
    assert stat.S_IMODE(file.stat().st_mode) == mode
    assert file.stat().st_mtime > 0


def test_what_cannot_be_written_is_left_alone(cli):
    Path("a.csv").write_text("old")
    Path("a.csv").chmod(0o444)
    Path("folder.csv").mkdir()
    Path("loop.csv").symlink_to("loop.csv")
    for name, cause in {"a": "read-only", "folder": "a folder", "loop": "symbolic links"}.items():
        assert cause in cli(*SOLVE, f"{name}.csv", status=2).stderr
    assert Path("a.csv").read_text() == "old"


def test_a_pipe_is_written_into(cli):
    os.mkfifo("pipe.csv")
    with os.fdopen(os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        cli(*SOLVE, "pipe.csv")
        cli(*SOLVE, "file.csv")
        assert reader.read() == Path("file.csv").read_bytes()
    assert Path("pipe.csv").is_fifo()


def test_sigterm_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    code = (
        "import pathlib, signal; from lotsweep.tables.writers.saving import writing\n"
        "with writing(pathlib.Path('a.csv')): signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.call([sys.executable, "-c", code], cwd=tmp_path) == -signal.SIGTERM
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old"}
