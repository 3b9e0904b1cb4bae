import json
import subprocess
import sys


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
    assert [{line.count("|") for line in table} for table in tables] == [{5}, {4}]
    assert len(tables[0]) - 2 == sum(len(race["ratios"]) for race in races)
