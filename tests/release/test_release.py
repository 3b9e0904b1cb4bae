"""This code gives the answers that 0.1.0 gave, and opens the stores that it wrote."""

import functools
import gzip
import json
import math
import re
import shutil
from pathlib import Path

import pytest

import lotsweep as ls
from release import calls
from release.calls import CALLS, Call
from release.corrections import EXEMPT, corrected
from release.plain import plain

OF_REVENUE = 1e-12
# A policy is a few dozen operations, each good to 1e-16. Some subtract near equals, as in
# n = K + a − VW/2, and wide inputs lose up to four digits there. A wrong term moves far more.
RELATIVE = 1e-11

MONEY = re.compile(
    rf"((case|orderable|mean|worst|median)_)?(profit|regret|loss|{'|'.join(calls.LINES)})"
    r"(_base)?(_[123])?"
)
# Patterns for a field's name, each with (relative, absolute) limits. The first that fits is used.
RULES = {
    # Differences of values near 1, or near 100: their error does not shrink with them.
    r".*_change(_[123])?|(first_order|total)(_low|_high)?": (RELATIVE, RELATIVE),
    r".*_percent|difference": (RELATIVE, 100 * RELATIVE),
    r".*stock_fraction.*": (RELATIVE, 1e-14),
    # A quantile is narrowed to 1e-10 of the values, and its error is anything up to that.
    r"quantiles.*": (1e-10, 0),
    r"quantile_error.*": (0, 1e-10 * calls.PAPER),
}
METHODS = {
    "": {},
    # A few roundings of 1e-16, over a step of 1e-5, and four times that at the edge of a range.
    "differences": {r"(?!printed).*": (1e-9, 1e-9)},
    # Profit may move by 1e-12 of revenue, and these roots move about 100 times as much.
    "root": {r".*": (1e-10, 0)},
    # Where the worst regret has a smooth minimum, rounding hides it within about √1e-14. The mean
    # profit is not level there, and follows. The worst regret itself is held as other money is.
    "worst regret": {
        r"cycle_years|stock_fraction|mean_order_quantity": (1e-7, 0),
        r"mean_profit|mean_regret": (0, 1e-10 * calls.GRID),
    },
    "bars of shares": {r"width": (RELATIVE, RELATIVE)},
    # The report rounds to nine digits, so the last of them may turn over.
    "report": {r"means": (1e-8, 0), r"drivers": (RELATIVE, RELATIVE)},
}
# A last column or variable moves no other.
LAST_ADDED = (["notes"], ["value_of_perfect_information"])
EXACT = {"attrs", "indexes"}
# Any other object may gain keys. One more here would be a different answer.
COUNTS = {"cases", "flags"}


@functools.cache
def recorded():
    return json.loads(gzip.decompress(calls.ANSWERS.read_bytes()))


@functools.cache
def limits(call, name):
    """(relative, absolute), or None for money."""
    for pattern, found in (*METHODS[call.method].items(), *RULES.items()):
        if re.fullmatch(pattern, name):
            return found
    return None if name in call.money or MONEY.fullmatch(name) else (RELATIVE, 0)


class Comparison:
    """Walks a recorded answer, and yields a line for each place where the new one departs."""

    def __init__(self, call, revenues=None, exact=False):
        self.call, self.revenues, self.exact = call, revenues, exact

    def faults(self, old, new, path=()):
        last = path[-1] if path else None
        if type(old) is not type(new):
            same = False
        elif last == "signature":
            same = still_callable(old, new)
        elif last == "printed":
            same = self.still_printed(old, new)
        elif last == "order" and new[len(old) :] in LAST_ADDED:
            same = old == new[:-1]
        elif isinstance(old, dict):
            if "dtype" in old and "values" in old and not EXACT & set(path):
                yield from self.variable(old, new, path)
                return
            for key in old:
                if key in new:
                    yield from self.faults(old[key], new[key], (*path, key))
            same = old.keys() == new.keys() if last in COUNTS else old.keys() <= new.keys()
            old, new = list(old), list(new)
        elif isinstance(old, list) and len(old) == len(new):
            for i, pair in enumerate(zip(old, new, strict=True)):
                yield from self.faults(*pair, (*path, i))
            return
        elif isinstance(old, float):
            same = self.close(old, new, path, self.call.revenue)
        else:
            same = old == new
        if not same:
            yield f"{'/'.join(map(str, path))}: was {old!r:.300}, is {new!r:.300}"

    def variable(self, old, new, path):
        """Its money is held to each point's own revenue, where that is known."""
        before, after = old["values"], new["values"]
        if not old["dtype"].startswith("float") or len(before) != len(after):
            yield from self.faults(before, after, (*path, "values"))
        else:
            revenues = self.revenues or [self.call.revenue]
            for i, (a, b) in enumerate(zip(before, after, strict=True)):
                revenue = revenues[i * len(revenues) // len(before)]  # `case` is the last dimension
                if not self.close(a, b, path, revenue, old["dtype"]):
                    yield f"{'/'.join(map(str, path))}/{i}: was {a!r}, is {b!r}"
        for key in ("dims", "dtype", "attrs"):
            yield from self.faults(old[key], new[key], (*path, key))

    def close(self, old, new, path, revenue, dtype="float64"):
        if old == new or (math.isnan(old) and math.isnan(new)):
            return True
        if self.exact or EXACT & set(path) or not math.isfinite(old):
            return False
        name = next((key for key in reversed(path) if isinstance(key, str)), "")
        relative, absolute = limits(self.call, name) or (0, OF_REVENUE * revenue)
        if dtype == "float32":  # a change in the last digits may round the other way
            relative = 2**-23
        return abs(new - old) <= relative * abs(old) + absolute

    def still_printed(self, old, new):
        """The same numbers in the same order. New wording may put others between them."""
        rest = iter(new)
        return all(any(self.close(a, b, ("printed",), 0) for b in rest) for a in old)


def still_callable(old, new):
    """Parameters may be added, if optional, and may gain a default. None stands for the profit of
    the order that can be placed, which is `profit` where there are no order limits."""
    unnamed = {(name, kind) for name, kind, default in new if default == "None"}
    old = [(n, k, "None" if d == "'profit'" and (n, k) in unnamed else d) for n, k, d in old]
    names, now = [name for name, _, _ in old], {name: rest for name, *rest in new}
    positional = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    return (
        [name for name in now if name in names] == names
        and list(now)[: len(positional)] == positional
        and all(now[n][0] == kind and default in (None, now[n][1]) for n, kind, default in old)
        and all(n in names or d is not None or k.startswith("VAR") for n, k, d in new)
    )


def check(old, new, call=None, exact=False, exempt=None):
    comparison = Comparison(call or Call(None), old["revenues"], exact)
    faults = comparison.faults(old["answer"], new)
    if faults := [fault for fault in faults if not (exempt and re.match(f"({exempt}):", fault))]:
        pytest.fail("\n".join([f"{len(faults)} differences:", *faults[:20]]), pytrace=False)


def test_the_calls_are_those_that_were_recorded():
    assert list(CALLS) == list(recorded()["calls"])


@pytest.mark.parametrize("name", CALLS)
def test_a_call_answers_as_the_release_did(name, tmp_path):
    with calls.working_in(tmp_path):
        _, new = calls.answer(CALLS[name].make)
    old = corrected(name, recorded()["calls"][name])
    check(old, new["answer"], CALLS[name], exempt=EXEMPT.get(name))
    assert new["warned"] == old["warned"]


@pytest.fixture
def stores(tmp_path, monkeypatch):
    """What each store held, with copies of them in the working folder."""
    shutil.copytree(calls.FIXTURES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return recorded()["stores"]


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


@pytest.mark.parametrize("name", calls.STORES)
def test_a_released_store_opens_with_exactly_its_values(stores, name):
    check(stores[name], plain(calls.open_fixture(name)), exact=True)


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
    left = int((calls.open_fixture("unfinished").best_case == 0).sum())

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
        calls.open_fixture("finished")
    verdict = ls.verify("finished")
    assert not verdict
    assert list(verdict.damaged_blocks) == [1]
    assert calls.invoke("verify finished").exit_code == 1

    assert ls.verify("finished", repair=True).repaired
    assert ls.verify("finished")
    check(stores["finished"], plain(calls.open_fixture("finished")))
