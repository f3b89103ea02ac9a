"""Spreading work over a Dask cluster.

Every task is a pure function of its arguments, so Dask can repeat those of a worker that dies. What many tasks share
is the result of a task too, and not scattered data, which Dask could not bring back.
"""

from __future__ import annotations

import json
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from . import _native
from ._errors import ComputationError
from ._jobs import Function, new_call, new_handle

if TYPE_CHECKING:
    from distributed import Client

# A trade's id, its row, and either its job or its error.
Entry: TypeAlias = tuple[str, int, str | None, str | None]
T = TypeVar("T")

# The most trades in a task, and the tasks for each thread of the cluster where a book has trades enough.
BATCH = 200
BATCHES_PER_SLOT = 4
POLL_SECONDS = 0.005


class _Luggage:
    """What jobs name and workers lack: functions by handle, and the contents of files by path."""

    def __init__(self, jobs: Iterable[str | None], functions: Mapping[str, Function]) -> None:
        self.functions = functions
        self.files: dict[str, bytes] = {}
        for path in {_file(job) for job in jobs if job}:
            # The job itself reports a file that cannot be read.
            with suppress(OSError):
                if Path(path).is_file():
                    self.files[path] = Path(path).read_bytes()

    @contextmanager
    def unpacked(self) -> Iterator[tuple[_native.Call, Callable[[str], str]]]:
        """A call with the functions, and what turns a job into one that works with it on this machine."""
        handles = {old: new_handle() for old in self.functions}
        with TemporaryDirectory() as folder:
            copies = {path: Path(folder, f"{i}-{Path(path).name}") for i, path in enumerate(self.files)}

            def localize(job: str) -> str:
                for old, new in handles.items():
                    job = job.replace(old, new)
                if (path := _file(job)) not in copies:
                    return job
                if not copies[path].exists():
                    copies[path].write_bytes(self.files[path])
                return _native.amend(job, json.dumps({"model.file": str(copies[path])}))

            yield new_call({handles[old]: function for old, function in self.functions.items()}), localize


def _file(job: str) -> str:
    model = json.loads(job).get("model") if '"file"' in job else None
    return str(model.get("file", "")) if isinstance(model, dict) else ""


class _Site:
    """One run's simulation, which each worker builds once."""

    def __init__(self, luggage: _Luggage, job: str, setup: str) -> None:
        self._parts = luggage, job, setup
        self._lock = threading.Lock()
        self._worker: _native.Worker | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Site, self._parts

    def worker(self) -> _native.Worker:
        luggage, job, setup = self._parts
        with self._lock:
            if self._worker is None:
                with luggage.unpacked() as (call, localize):
                    self._worker = _native.Worker(call, localize(job), setup)
            return self._worker


def _sample(task: str, site: _Site) -> str:
    return site.worker().execute(task)


def _price_trades(batch: str, luggage: _Luggage) -> list[str]:
    with luggage.unpacked() as (call, localize):
        return call.book([(id_, row, job and localize(job), error) for id_, row, job, error in json.loads(batch)], 1)


def _slots(client: Client) -> int:
    # An adaptive cluster has no workers until it has tasks.
    return max(1, int(sum(client.nthreads().values())))


def _map(
    client: Client, work: Callable[[str, Any], T], tasks: Sequence[str], shared: object, stop: Callable[[], bool]
) -> list[T]:
    """`work` on each task and the future `shared`. What is left of it is cancelled if it fails or is interrupted."""
    futures = client.map(work, tasks, [shared] * len(tasks), pure=False)
    try:
        for future in futures:
            # Only the main thread gets a KeyboardInterrupt, so this one must not block for long.
            while not future.done():
                if stop():
                    raise ComputationError("cancelled")
                time.sleep(POLL_SECONDS)
            if future.status == "error":
                future.result()
        return list(client.gather(futures))
    finally:
        for future in futures:
            future.release()


def executor(
    client: Client, call: _native.Call, job: str, functions: Mapping[str, Function]
) -> tuple[Callable[[str, list[str]], list[str]], int]:
    """What `Call.price` takes to sample `job` on the cluster: a function of the setup and the tasks, and the slots."""
    sites: dict[str, object] = {}

    def execute(setup: str, tasks: list[str]) -> list[str]:
        if setup not in sites:
            sites[setup] = client.submit(_Site, _Luggage([job], functions), job, setup, pure=False)
        return _map(client, _sample, tasks, sites[setup], call.has_failed)

    return execute, _slots(client)


def book(client: Client, entries: Sequence[Entry], functions: Mapping[str, Function]) -> list[str]:
    """What `Call.book` returns, computed on the cluster."""
    luggage = _Luggage((job for _, _, job, _ in entries), functions)
    shared = client.submit(_keep, luggage, pure=False)
    size = min(BATCH, len(entries) // (BATCHES_PER_SLOT * _slots(client)) + 1)
    batches = [json.dumps(entries[start : start + size]) for start in range(0, len(entries), size)]
    return [trade for batch in _map(client, _price_trades, batches, shared, lambda: False) for trade in batch]


def _keep(value: T) -> T:
    return value
