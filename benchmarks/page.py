"""A map of the credit case, solved by a report's page in Chromium."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import lotsweep as ls
from benchmarks.harness import Goal, Race, Timed
from lotsweep.backends.arrays import evaluate
from lotsweep.inventory.report.edition import InventoryEdition
from lotsweep.reports.edition import Sections
from lotsweep.reports.what_if import what_if_section
from lotsweep.sweep.any_source import source_of

_QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# The page's clock is coarse, so it times several maps.
_TIMED = """([x, xs, y, ys, times]) => {
  let found;
  const start = performance.now();
  for (let n = 0; n < times; n++) found = lotsweepWhatIf.map(x, xs, y, ys);
  return [Math.max(performance.now() - start, 0.1) / 1000 / times, found.join()];
}"""


def _chromium() -> str | None:
    tools = Path(__file__).parents[1] / ".tools" / "bin"
    names = ("chromium", "chromium-browser", "google-chrome")
    found = (shutil.which(name, path=path) for name in names for path in (None, tools))
    return next(filter(None, found), None)


def page_map(scale: float) -> Iterator[Race]:
    """NumPy runs the same graph, and broadcasts, so it too works out each part at its own size."""
    if not (path := _chromium()):
        return
    side = 200 if scale >= 1 else 10
    x, y = "first_credit_days", "holding_cost"
    xs, ys = np.linspace(1, 44, side), np.linspace(0.2, 10, side)
    sweep = ls.Sweep(base="paper", axes={y: ys, x: xs})
    source, expected = source_of(sweep, None), sweep.compute().best_case.values
    case, constants = source.scenarios.solution["best_case"], source.scenarios.variables[0]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        page = browser.new_page(offline=True)
        page.set_content(what_if_section(source, InventoryEdition(), Sections()))

        def in_page() -> Timed:
            seconds, cases = page.evaluate(_TIMED, [x, xs.tolist(), y, ys.tolist(), 5])
            return Timed(seconds, np.array(cases.split(","), int).reshape(side, side))

        yield Race(
            f"A {side} × {side} map in a report's page",
            {
                "lotsweep": in_page,
                "NumPy": lambda: evaluate([case], {**constants, x: xs, y: ys[:, None]})[0],
            },
            [Goal("NumPy", most=5)],
            lambda _, found: np.testing.assert_array_equal(
                found.value if isinstance(found, Timed) else found, expected
            ),
        )
        browser.close()


RACES = [page_map]
