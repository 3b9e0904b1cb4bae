import json
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_every_peer_agrees_at_a_tiny_size(root, tmp_path):
    """The races check their answers themselves. No time is asserted."""
    options = ["--scale", "0.001", "--rounds", "0", "--json", tmp_path / "results.json"]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", *options], cwd=root, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    races = json.loads((tmp_path / "results.json").read_text())["races"]
    peers = {name.split(",")[0] for race in races for name in race["contenders"]}
    assert {"CasADi", "JAX", "NumPy", "SALib", "tuned JAX"} <= peers

    tables = [part.splitlines() for part in done.stdout.strip().split("\n\n")[1:]]
    ratios = [(race["contenders"], each) for race in races for each in race["ratios"]]
    for row, (timed, each) in zip(tables[0][2:], ratios, strict=True):
        ours, peer = (timed[each[side]] for side in ("ours", "peer"))
        speedup = (
            peer["median_s"] / ours["median_s"] * (ours["points"] or 1) / (peer["points"] or 1)
        )
        figure, words = row.split("|")[-2].replace(",", "").split("×")
        expected = speedup if "fast" in words else 1 / speedup
        assert float(figure) == pytest.approx(expected, rel=0.006)
