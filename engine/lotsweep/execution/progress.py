"""A progress bar for calls that turn out to be long: on a terminal, or in a notebook."""

import os
import sys
import time
from typing import Any

_QUIET_SECONDS = 0.3
_REFRESH_SECONDS = 0.1


class Progress:
    """Counts points. Nothing shows until the work has taken a while, and nothing stays."""

    def __init__(self, label: str, total: int, *, quiet: bool = False) -> None:
        self.label, self.total, self.done = label, max(1, total), 0.0
        self._started = time.monotonic()
        self._due = float("inf") if quiet else self._started + _QUIET_SECONDS
        self._first_step: tuple[float, float] | None = None
        self._display: _Terminal | _Notebook | None = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._display:
            self._display.close()

    def advance(self, points: float) -> None:
        self.done += points
        now = time.monotonic()
        # The rate leaves out the first step, which may have had to compile the kernels.
        self._first_step = self._first_step or (now, self.done)
        if now < self._due or self.done >= self.total:
            return
        self._display = self._display or _choose_display()
        self._due = now + _REFRESH_SECONDS if self._display else float("inf")
        if self._display:
            self._display.show(self.label, self.done / self.total, self._outlook(now))

    def _outlook(self, now: float) -> str:
        since, before = self._first_step or (now, self.done)
        if now - since < _REFRESH_SECONDS or self.done == before:
            since, before = self._started, 0
        rate = (self.done - before) / (now - since)
        return f"{readable_rate(rate)}, {readable_time((self.total - self.done) / rate)} left"


def readable_time(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"


def readable_rate(points_a_second: float) -> str:
    if points_a_second >= 1e6:
        return f"{points_a_second / 1e6:,.1f} million points/s"
    return f"{points_a_second:,.0f} points/s"


class _Terminal:
    def __init__(self) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(bar_width=20),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[outlook]}"),
            console=console.Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=1, outlook="")
        self._bar.start()

    def show(self, label: str, share: float, outlook: str) -> None:
        self._bar.update(
            self._task, description=label, completed=share, outlook=outlook, refresh=True
        )

    def close(self) -> None:
        self._bar.stop()


class _Notebook:
    def __init__(self) -> None:
        display: Any = sys.modules["IPython.display"].display
        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, label: str, share: float, outlook: str) -> None:
        html = f'{label} <progress value="{share:.3f}"></progress> {share:.0%}, {outlook}'
        self._handle.update({"text/html": html, "text/plain": f"{label} {share:.0%}"}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)


def _choose_display() -> _Terminal | _Notebook | None:
    if os.environ.get("LOTSWEEP_PROGRESS") == "0":
        return None
    if "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _Notebook()
    return _Terminal() if sys.stderr is not None and sys.stderr.isatty() else None
