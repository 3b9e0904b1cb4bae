"""Running work on a dask.distributed cluster."""

import contextlib
import functools
import logging
import pickle
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from lotsweep.errors import InputError, StoreError, listed, warn
from lotsweep.version import __version__

_CONNECT_SECONDS = 10
# Tasks in flight for each thread: enough to hide the round trip, too few to stall a scheduler.
_IN_FLIGHT = 8
# Workers come and go, so they are counted this often.
_RECOUNT_SECONDS = 0.5


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs dask.distributed. Install lotsweep with its cluster extra, "
            "or: pip install distributed"
        ) from None
    # Its own log would repeat, with tracebacks, what is raised here in one line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise StoreError(
            f"Cannot reach a dask scheduler at {address}: {error}. "
            "Check the address (tcp://HOST:PORT), and that the scheduler is running."
        ) from None
    with contextlib.closing(client):
        yield client


def check_cluster(client: Any) -> None:
    """Refuse, before any work, a cluster whose workers would not give this version's numbers."""
    if not hasattr(client, "submit") or not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed Client, not {client!r}.")
    with _explained():
        versions = client.run(_version_probe(), on_error="ignore")
    if wrong := [f"{worker} has {v}" for worker, v in versions.items() if v != __version__]:
        raise _wrong_version(listed(wrong, 3))
    if not versions:
        warn("The cluster has no workers yet. The job waits for them.")


def on_cluster(
    client: Any, work: Callable[[range], Any], runs: Iterator[range], advance: Callable[[], None]
) -> Iterator[Any]:
    """The result of `work` on each run, in order, with a bounded number of tasks in flight."""
    token, task, pending = uuid.uuid4().hex, _task(), deque[Any]()
    with _explained():
        # As a task, not scattered data, so that the scheduler can send it again after a loss.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            packed = client.submit(bytes, pickle.dumps(work), key=f"lotsweep-job-{token}")

        numbered, window, recount_at = enumerate(runs), 0, time.monotonic()
        try:
            while True:
                if time.monotonic() >= recount_at:
                    window = _IN_FLIGHT * max(2, sum(client.nthreads().values()))
                    recount_at = time.monotonic() + _RECOUNT_SECONDS
                for n, run in islice(numbered, max(0, window - len(pending))):
                    key = f"lotsweep-blocks-{token}-{n}"
                    pending.append(client.submit(task, token, packed, run, key=key, priority=-n))
                if not pending:
                    return
                if (answer := _answer_soon(pending[0])) is None:
                    continue
                pending.popleft()
                version, result = answer
                if version != __version__:
                    raise _wrong_version(f"a worker that joined has {version}")
                advance()
                yield result
        finally:
            for future in (packed, *pending):
                future.release()


def _answer_soon(future: Any) -> Any:
    """A task's result, or None if it is still not done when the workers are to be counted."""
    if not future.done():
        with contextlib.suppress(TimeoutError):
            return future.result(timeout=_RECOUNT_SECONDS)
    return future.result() if future.done() else None


@functools.lru_cache(maxsize=1)
def unpickled(token: str, packed: bytes) -> Any:
    """On a worker: a job's work, loaded once for all of its tasks."""
    return pickle.loads(packed)


# These two are nested so that they travel by value, and can run where lotsweep is absent.
def _version_probe() -> Callable[[], str]:
    def version() -> str:
        try:
            return str(__import__("lotsweep").__version__)
        except ImportError:
            return "no lotsweep"

    return version


def _task() -> Callable[[str, bytes, range], tuple[str, Any]]:
    probe, expected, module = _version_probe(), __version__, __name__

    def task(token: str, packed: bytes, run: range) -> tuple[str, Any]:
        if (version := probe()) != expected:
            return version, None
        return version, __import__(module, fromlist=["unpickled"]).unpickled(token, packed)(run)

    return task


def _wrong_version(who: str) -> StoreError:
    return StoreError(
        f"This is lotsweep {__version__}, but {who}. Install the same version on every worker."
    )


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except KilledWorker:
        raise StoreError(
            "Several workers died on the same blocks. Look in their logs, and give each thread "
            "some 200 MB. A run can be resumed."
        ) from None
    except (OSError, CancelledError, ClosedClientError) as error:
        raise StoreError(
            f"The connection to the cluster was lost ({type(error).__name__}). "
            "Start it again; a run can be resumed."
        ) from error
