import json
import os
import platform
import subprocess
import sys

import pytest


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86-64 assembly")
@pytest.mark.parametrize(("target", "register"), [("avx2", "ymm"), ("avx512", "zmm")])
@pytest.mark.slow
def test_kernels_do_their_arithmetic_on_whole_registers(root, target, register):
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.assembly", "--target", target, "--json"],
        cwd=root,
        env=os.environ | {"NUMBA_DISABLE_JIT": "0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    kernels = json.loads(done.stdout)
    assert len(kernels) == 4
    for name, counts in kernels.items():
        # LLVM may do what is the same in every lane as a scalar.
        assert counts[register] > 0.75 * sum(counts.values()) > 0, (name, counts)
