"""Running tasks on Dask so that they end together: on the first error, on a cancel, or for want of workers."""

from __future__ import annotations

import threading
import time
from asyncio import CancelledError as TaskCancelledError
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native
from ._errors import ComputationError, TiltmcError, warn

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")

# How often the caller looks at its next task; and at all of them and the cluster, as a task does at its own state.
POLL_SECONDS = 0.005
SURVEY_SECONDS = 0.1
# A cluster that starts or replaces a worker is without one for about this long.
PATIENCE_SECONDS = 3.0


class Tasks:
    """The tasks of one call on `client`, which waits for a worker until `max_seconds` from now at most.

    An exception of a task is passed on as it is if the job has `functions` of the user's, which may have raised it.
    """

    def __init__(self, client: Client, max_seconds: float | None, functions: bool, stop: Callable[[], bool]) -> None:
        self._client, self._max_seconds, self._functions, self._stop = client, max_seconds, functions, stop
        self._started = self._staffed = time.monotonic()
        self._warned = False

    def slots(self) -> int:
        """The threads of the cluster. An adaptive one has none until it has tasks."""
        return max(1, self._threads())

    def share(self, make: Callable[..., object], *arguments: object) -> object:
        """A future for what many tasks use."""
        with _as_own_error():
            return self._client.submit(make, *arguments, pure=False)

    def map(self, work: Callable[[str, Any], T], tasks: Sequence[str], shared: object) -> Generator[T, None, None]:
        """`work` on each task and `shared`, in order. What is left is cancelled if one fails or the caller leaves."""
        with _as_own_error():
            futures = self._client.map(work, tasks, [shared] * len(tasks), pure=False)
        try:
            given, surveyed = 0, time.monotonic()
            while given < len(futures):
                ready = next((at for at in range(given, len(futures)) if futures[at].status != "finished"), None)
                if ready != given:
                    with _as_own_error():
                        results = self._client.gather(futures[given:ready])
                    given += len(results)
                    yield from results
                    continue
                # Only the main thread gets a KeyboardInterrupt, so this one must not block for long.
                if self._stop():
                    raise ComputationError("cancelled")
                if time.monotonic() - surveyed > SURVEY_SECONDS:
                    self._survey(futures[given:])
                    surveyed = time.monotonic()
                time.sleep(POLL_SECONDS)
        finally:
            for future in futures:
                future.release()

    def _threads(self) -> int:
        with _as_own_error():
            return int(sum(self._client.nthreads().values()))

    def _survey(self, futures: Sequence[Future[Any]]) -> None:
        """Raises if any task has failed or was cancelled, or if no worker has come in time."""
        from distributed import KilledWorker

        for future in futures:
            if future.status == "cancelled":
                raise ComputationError("the tasks were cancelled on the cluster")
            if future.status == "error":
                with _as_own_error():
                    error = future.exception()
                if isinstance(error, TiltmcError) or (self._functions and not isinstance(error, KilledWorker)):
                    future.result()
                raise ComputationError(f"a task failed on the cluster: {error!r}") from error
        now = time.monotonic()
        if self._threads():
            self._staffed = now
        elif self._max_seconds is not None and now - self._started > self._max_seconds:
            raise ComputationError(f"the cluster has no workers, and max_seconds ({self._max_seconds:g}) has passed")
        elif not self._warned and now - self._staffed > PATIENCE_SECONDS:
            self._warned = True
            warn(["the cluster has no workers; waiting for one"])


@contextmanager
def _as_own_error() -> Iterator[None]:
    """Raises a failure of Dask, such as a closed client, as the package's exception."""
    try:
        yield
    except (CancelledError, TaskCancelledError) as error:
        raise ComputationError("the tasks were cancelled on the cluster") from error
    except TiltmcError:
        raise
    except Exception as error:
        raise ComputationError(f"the cluster failed: {error!r}") from error


@contextmanager
def stopped_if_cancelled(call: _native.Call) -> Iterator[None]:
    """Within a task, stops `call` once nobody wants the result. Dask itself lets a task that has started run on."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    key, ended, stopped = worker.get_current_task(), threading.Event(), threading.Event()

    def watch() -> None:
        while not ended.wait(SURVEY_SECONDS):
            task = worker.state.tasks.get(key)
            if task is None or task.state == "cancelled":
                stopped.set()
                call.cancel()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except ComputationError as error:
        # The scheduler may have come to want it again, and tasks that share the call are stopped with it.
        if stopped.is_set() or (call.has_failed() and str(error).startswith("cancelled")):
            raise Reschedule from None
        raise
    finally:
        ended.set()
