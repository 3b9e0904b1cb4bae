"""Whatever is wrong with the cache of kernels costs a recompile, and nothing else."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lotsweep.backends import cache, compiler, vectors
from lotsweep.backends.codegen import Input
from lotsweep.backends.program import Program
from lotsweep.graph.expression import variable

VALUES = np.arange(300.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LOTSWEEP_CACHE_DIR", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


@pytest.fixture
def compiles(backend, monkeypatch):
    """Run a small kernel as a new process would, check it, and say if it had to be compiled."""
    emitted, namespace = [], vectors.Emitter.namespace
    monkeypatch.setattr(vectors.Emitter, "namespace", lambda e: emitted.append(1) or namespace(e))
    monkeypatch.setattr(compiler, "_compile", compiler._compile.__wrapped__)

    def run(factor=3):
        emitted.clear()
        wanted, inputs = {"y": variable("x") * factor}, [Input("x", (0,), "float64")]
        with backend("kernel"):
            found = Program(wanted, {}, inputs, (300,), 300).run({"x": VALUES}, (300,))
        assert (found["y"] == VALUES * factor).all()
        return bool(emitted)

    return run


def test_a_kernel_is_compiled_once(compiles, folder):
    assert [compiles(), compiles(), compiles(5), compiles(5), compiles()] == [1, 0, 1, 0, 0]
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:20],
        lambda data: data[: len(data) // 2],
        lambda data: bytes(len(data)),
        lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
    ],
    ids=["empty", "stub", "cut", "zeroed", "one bit"],
)
def test_a_damaged_file_is_replaced(compiles, folder, damage):
    compiles()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_a_sound_file_that_numba_cannot_read_is_replaced(compiles, folder):
    compiles()
    (path,) = folder.iterdir()
    cache.write(path.stem, b"another format")
    assert [compiles(), compiles()] == [True, False]


def test_another_kernels_file_is_not_run(compiles, folder):
    compiles(5)
    (other,) = folder.iterdir()
    compiles()
    (own,) = set(folder.iterdir()) - {other}
    other.replace(own)
    assert compiles()


@pytest.mark.skipif(os.name != "posix", reason="needs permission bits")
def test_a_file_that_others_can_write_is_not_run(compiles, folder):
    compiles()
    (path,) = folder.iterdir()
    path.chmod(0o666)
    assert [compiles(), compiles()] == [True, False]


def test_an_edit_to_the_vocabulary_is_noticed(compiles, monkeypatch):
    compiles()
    assert Path(vectors.__file__).read_text("utf-8") in compiler._EMITTERS
    monkeypatch.setattr(compiler, "_EMITTERS", compiler._EMITTERS + "# edited\n")
    assert compiles()


def test_a_plain_loop_is_keyed_by_its_code_and_its_constants():
    def result(text, step):
        names = {"STEP": step}
        exec(f"def loop(x): return {text}", names)
        return compiler.jit(names["loop"], "f8(f8)")(10.0)

    assert [result("x + STEP", 1), result("x + STEP", 2), result("x * STEP", 2)] == [11, 12, 20]


def test_a_folder_that_cannot_be_made(compiles, folder):
    folder.touch()  # a file in the way stops even root
    assert [compiles(), compiles()] == [True, True]


def refuse(monkeypatch, code, *functions):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    for owner, name in functions:
        monkeypatch.setattr(owner, name, fail)


def test_a_read_only_cache_still_serves_what_it_has(compiles, monkeypatch):
    compiles()
    # Permission bits would not stop root.
    writes = [(Path, name) for name in ("touch", "write_bytes", "replace", "unlink")]
    refuse(monkeypatch, errno.EROFS, (os, "utime"), *writes)
    assert [compiles(), compiles(5), compiles(5)] == [False, True, True]


def test_a_full_disk_is_left_with_no_partial_file(compiles, folder, monkeypatch):
    refuse(monkeypatch, errno.ENOSPC, (Path, "write_bytes"))
    assert [compiles(), compiles()] == [True, True]
    assert list(folder.iterdir()) == []


def test_the_least_recently_used_go_first(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_FILES", 3)
    for age, key in enumerate("abc"):
        cache.write(key, key.encode())
        os.utime(folder / f"{key}.kernel", (age, age))
    (folder / "notes.txt").touch()
    os.utime(folder / "notes.txt", (0, 0))
    assert cache.read("a") == b"a"
    cache.write("d", b"d")
    assert [cache.read(key) for key in "abcd"] == [b"a", None, b"c", b"d"]
    assert (folder / "notes.txt").exists()


def test_a_kernel_from_another_process_is_loaded_and_right(compiles):
    code = (
        "import numpy as np;"
        "from lotsweep.backends.program import Input, Program;"
        "from lotsweep.graph.expression import variable;"
        "inputs = [Input('x', (0,), 'float64')];"
        "program = Program({'y': variable('x') * 3}, {}, inputs, (300,), 10**9);"
        "program.run({'x': np.ones(300)}, (300,))"
    )
    subprocess.check_call([sys.executable, "-c", code])
    assert not compiles()
