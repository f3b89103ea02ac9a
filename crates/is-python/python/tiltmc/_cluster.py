"""Spreading work over a Dask cluster.

Every task is a pure function of its arguments, so Dask can repeat those of a worker that dies. What many tasks share
is the result of a task too, and not scattered data, which Dask could not bring back.
"""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from . import _native
from ._jobs import Function, new_call, new_handle
from ._tasks import Tasks, stopped_if_cancelled

if TYPE_CHECKING:
    from distributed import Client

# A trade's id, its row, either its job or its error, and its other terms.
Entry: TypeAlias = tuple[str, int, str | None, str | None, str]
# Makes a worker from a call, a job and a setup.
Maker: TypeAlias = Callable[[_native.Call, str, str], _native.Worker]
Columns: TypeAlias = Sequence[tuple[str, list[float] | list[str]]]
T = TypeVar("T")

# The most trades in a task, and the tasks for each thread of the cluster where a book has trades enough.
BATCH = 200
BATCHES_PER_SLOT = 4


class _Luggage:
    """What jobs name and workers lack: functions by handle, and the contents of files by path."""

    def __init__(self, jobs: Iterable[str | None], functions: Mapping[str, Function]) -> None:
        self.functions = functions
        self.files: dict[str, bytes] = {}
        for path in {path for job in jobs if job for path in _native.files(job)}:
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
                own = {path: copies[path] for path in _native.files(job) if path in copies}
                for path, copy in own.items():
                    if not copy.exists():
                        copy.write_bytes(self.files[path])
                return _native.move_files(job, {path: str(copy) for path, copy in own.items()}) if own else job

            yield new_call({handles[old]: function for old, function in self.functions.items()}), localize


class _Site:
    """One run's simulation, which each worker builds once."""

    def __init__(self, luggage: _Luggage, job: str, setup: str, make: Maker) -> None:
        self._parts = luggage, job, setup, make
        self._lock = threading.Lock()
        self._built: tuple[_native.Call, _native.Worker] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Site, self._parts

    def built(self) -> tuple[_native.Call, _native.Worker]:
        luggage, job, setup, make = self._parts
        with self._lock:
            # A call that was stopped stays so.
            if self._built is None or self._built[0].has_failed():
                with luggage.unpacked() as (call, localize):
                    self._built = call, make(call, localize(job), setup)
            return self._built


def _price_worker(call: _native.Call, job: str, setup: str) -> _native.Worker:
    return _native.Worker(call, job, setup)


def risk_worker(columns: Columns | None, call: _native.Call, job: str, setup: str) -> _native.Worker:
    """Given the `columns` of a frame of obligors, or none, the `Maker` for a risk run."""
    return _native.Worker.of_risk(call, job, setup, columns)


def _sample(task: str, site: _Site) -> str:
    call, worker = site.built()
    with stopped_if_cancelled(call):
        return worker.execute(task)


def _price_trades(batch: str, luggage: _Luggage) -> list[str]:
    with luggage.unpacked() as (call, localize), stopped_if_cancelled(call):
        trades = [(id_, row, job and localize(job), error, rest) for id_, row, job, error, rest in json.loads(batch)]
        return call.book(trades, 1, None)


def executor(
    client: Client, call: _native.Call, job: str, functions: Mapping[str, Function], make: Maker = _price_worker
) -> tuple[Callable[[str, list[str]], list[str]], int]:
    """What a `Call` takes to work on `job` on the cluster: a function of the setup and the tasks, and the slots."""
    tasks = Tasks(client, _native.max_seconds(job), bool(functions), call.has_failed)
    sites: dict[str, object] = {}

    def execute(setup: str, ranges: list[str]) -> list[str]:
        if setup not in sites:
            sites[setup] = tasks.share(_Site, _Luggage([job], functions), job, setup, make)
        return list(tasks.map(_sample, ranges, sites[setup]))

    return execute, tasks.slots()


def book(
    client: Client, entries: Sequence[Entry], functions: Mapping[str, Function], keep: Callable[[str], None]
) -> list[str]:
    """What `Call.book` returns, computed on the cluster. Each trade goes to `keep` once those before it are done."""
    jobs = [job for _, _, job, _, _ in entries if job]
    limit = max(filter(None, map(_native.max_seconds, jobs)), default=None)
    tasks = Tasks(client, limit, bool(functions), lambda: False)
    shared = tasks.share(_keep, _Luggage(jobs, functions))
    size = min(BATCH, len(entries) // (BATCHES_PER_SLOT * tasks.slots()) + 1)
    batches = [json.dumps(entries[start : start + size]) for start in range(0, len(entries), size)]
    priced = []
    with closing(tasks.map(_price_trades, batches, shared)) as results:
        for batch in results:
            for trade in batch:
                keep(trade)
                priced.append(trade)
    return priced


def _keep(value: T) -> T:
    return value
