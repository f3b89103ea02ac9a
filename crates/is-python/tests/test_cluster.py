"""A real cluster of two worker processes on loopback, against local runs."""

import os
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from distributed import Client, Future, LocalCluster, WorkerPlugin

import tiltmc
from support import CALL, ENDLESS, EXAMPLES, MODEL, assert_answers_ctrl_c, timeless

ASIAN = EXAMPLES / "asian.toml"
T = TypeVar("T")


@contextmanager
def cluster_of(workers: int, folder: Path) -> Iterator[Client]:
    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, local_directory=str(folder), **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Client]:
    with cluster_of(2, tmp_path_factory.mktemp("dask")) as client:
        yield client


def running(client: Client) -> list[str]:
    """The tasks that hold a thread, whatever the scheduler thinks of them."""
    return [key for keys in client.run(lambda dask_worker: list(dask_worker.active_keys)).values() for key in keys]


def wait_until_idle(client: Client) -> None:
    """Takes hours if an endless task was not stopped, so that the test times out."""
    while running(client):
        time.sleep(0.01)


def tasks_done(client: Client) -> dict[str, int]:
    return dict(client.run(lambda dask_worker: dask_worker.state.executed_count))


@pytest.mark.parametrize(
    "fields",
    [
        {"paths": 2**19},
        {"strategy": {"kind": "ghs", "strata": 100}, "paths": 777_777},
        {"strategy": "ghs", "rel_error": 8e-4, "seed": 3},
        {"strategy": "ghs", "paths": 3e5, "greeks": ["delta", "vega"]},
    ],
)
def test_a_run_has_the_bits_of_a_local_one(client: Client, fields: dict[str, Any]) -> None:
    before = sum(tasks_done(client).values())
    assert timeless(tiltmc.price(ASIAN, client=client, **fields)) == timeless(tiltmc.price(ASIAN, **fields))
    assert sum(tasks_done(client).values()) > before + 1


def test_a_function_travels_and_its_exception_comes_back(client: Client) -> None:
    def job(function: Any) -> dict[str, Any]:
        payoff = {"function": function, "maturity": 1, "fixings": 250}
        return {"model": MODEL, "payoff": payoff, "strategy": {"kind": "crude"}, "run": {"paths": 2**18}}

    lookback = job(lambda prices: prices.max(axis=1) - prices[:, -1])
    assert timeless(tiltmc.price(lookback, client=client)) == timeless(tiltmc.price(lookback))

    def only_here(prices: Any) -> Any:
        import multiprocessing

        if multiprocessing.parent_process():
            raise KeyError("on a worker")
        return np.ones(len(prices))

    with pytest.raises(KeyError, match="on a worker"):
        tiltmc.price(job(only_here), client=client)


def test_a_portfolio_file_travels_with_the_job(client: Client, tmp_path: Path) -> None:
    file = Path(shutil.copy(EXAMPLES / "loan-book.csv", tmp_path))
    model = {"kind": "credit-portfolio", "file": file, "correlation": 0.2}
    job = {"model": model, "payoff": {"kind": "loss-tail", "threshold": 2e6}, "run": {"paths": 2**21}}
    expected = timeless(tiltmc.price(job, strategy="crude"))

    # The file is gone by the time the first task is sent, as it would be on another machine.
    def send(*arguments: Any, **options: Any) -> Any:
        file.unlink(missing_ok=True)
        return Client.map(client, *arguments, **options)

    with mock.patch.object(client, "map", send):
        assert timeless(tiltmc.price(job, strategy="crude", client=client)) == expected
        assert not file.exists()
        shutil.copy(EXAMPLES / "loan-book.csv", tmp_path)
        assert tiltmc.book([job], strategy="crude", client=client)[0].value == expected["value"]


def test_ctrl_c_stops_the_cluster_too(client: Client) -> None:
    assert_answers_ctrl_c(lambda: tiltmc.price(CALL, client=client, **ENDLESS))
    while any(client.processing().values()):
        time.sleep(0.01)


def test_ctrl_c_stops_the_trades_that_have_started(client: Client) -> None:
    assert_answers_ctrl_c(lambda: tiltmc.book([ENDLESS] * 4, CALL, client=client))
    wait_until_idle(client)


def test_a_cancel_is_the_packages_exception(client: Client) -> None:
    def cancel() -> None:
        while not (keys := [key for key in running(client) if "price_trades" in key]):
            time.sleep(0.01)
        client.cancel([Future(keys[0], client)], force=True)

    threading.Thread(target=cancel, daemon=True).start()
    with pytest.raises(tiltmc.ComputationError, match="cancelled"):
        tiltmc.book([ENDLESS] * 4, CALL, client=client)
    wait_until_idle(client)


def test_the_first_error_stops_the_trades_before_it(client: Client) -> None:
    def faulty(prices: Any) -> Any:
        raise KeyError("in the second trade")

    trades = [ENDLESS, {"payoff": {"function": faulty, "maturity": 1}}]
    with pytest.raises(KeyError, match="second trade"):
        tiltmc.book(trades, CALL, client=client)
    wait_until_idle(client)


def test_a_cluster_without_workers_is_named_within_max_seconds(tmp_path: Path) -> None:
    with cluster_of(0, tmp_path) as client:
        with pytest.raises(tiltmc.ComputationError, match="no workers"):
            tiltmc.price(CALL, client=client, max_seconds=0.5, **ENDLESS)
        with pytest.raises(tiltmc.ComputationError, match="no workers"):
            tiltmc.book([ENDLESS], CALL, client=client, max_seconds=0.1)
        # The tests turn warnings into errors, which ends the wait.
        with mock.patch("tiltmc._tasks.PATIENCE_SECONDS", 0.1), pytest.raises(tiltmc.TiltmcWarning, match="no workers"):
            tiltmc.book([ENDLESS], CALL, client=client)
    with pytest.raises(tiltmc.ComputationError, match="the cluster failed"):
        tiltmc.book([ENDLESS], CALL, client=client)


def with_a_worker_killed(client: Client, folder: Path, work: Callable[[], T]) -> T:
    """Runs `work`, during which the first worker of the cluster to start its third task kills itself."""
    grave = folder / "killed"

    class Mortal(WorkerPlugin):
        started = 0

        def transition(self, key: object, start: str, finish: str, **_: Any) -> None:
            self.started += finish == "executing"
            if self.started == 3:
                with suppress(FileExistsError):
                    grave.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)

    client.wait_for_workers(2)
    client.register_plugin(Mortal())
    outcome = work()
    assert grave.exists()
    return outcome


def test_a_run_survives_a_killed_worker(client: Client, tmp_path: Path) -> None:
    there = with_a_worker_killed(
        client, tmp_path, lambda: tiltmc.price(ASIAN, strategy="ghs", paths=1.5e6, client=client)
    )
    assert timeless(there) == timeless(tiltmc.price(ASIAN, strategy="ghs", paths=1.5e6))


@pytest.mark.filterwarnings("ignore:1 of 41 trades could not be priced")
def test_a_book_survives_a_killed_worker(client: Client, tmp_path: Path) -> None:
    trades = [{"strike": strike} for strike in [*range(40, 80), "high"]]
    options: dict[str, Any] = {"strategy": "ghs", "paths": 1e4}
    there = with_a_worker_killed(client, tmp_path, lambda: tiltmc.book(trades, ASIAN, client=client, **options))
    assert list(map(timeless, there)) == list(map(timeless, tiltmc.book(trades, ASIAN, **options)))


def test_workers_follow_the_policy_of_early_exercise(client: Client) -> None:
    job, before = EXAMPLES / "bermudan.toml", sum(tasks_done(client).values())
    assert timeless(tiltmc.price(job, paths=2**14, client=client)) == timeless(tiltmc.price(job, paths=2**14))
    assert sum(tasks_done(client).values()) > before


def assert_same_risk(there: tiltmc.Risk, here: tiltmc.Risk) -> None:
    assert (there.levels, there.tail, there.contributions) == (here.levels, here.tail, here.contributions)


@pytest.mark.filterwarnings("ignore::tiltmc.TiltmcWarning")
@pytest.mark.parametrize(("name", "paths"), [("bank-book", 2**15), ("option-book", 2**18)])
def test_a_risk_run_has_the_bits_of_a_local_one(client: Client, name: str, paths: int) -> None:
    job, before = EXAMPLES / f"{name}.toml", sum(tasks_done(client).values())
    assert_same_risk(tiltmc.risk(job, paths=paths, client=client), tiltmc.risk(job, paths=paths))
    assert sum(tasks_done(client).values()) > before + 2


def test_the_risk_of_a_frame_survives_a_killed_worker(client: Client, tmp_path: Path) -> None:
    frame = pd.DataFrame({"exposure": np.arange(1.0, 501.0), "pd": 0.01, "lgd": 0.5})
    options: dict[str, Any] = {"correlation": 0.2, "paths": 2**16}
    there = with_a_worker_killed(client, tmp_path, lambda: tiltmc.risk(frame, client=client, **options))
    assert_same_risk(there, tiltmc.risk(frame, **options))


@pytest.mark.filterwarnings("ignore::tiltmc.TiltmcWarning")
def test_the_risk_of_an_option_book_survives_a_killed_worker(client: Client, tmp_path: Path) -> None:
    job = EXAMPLES / "option-book.toml"
    there = with_a_worker_killed(client, tmp_path, lambda: tiltmc.risk(job, paths=2**16, client=client))
    assert_same_risk(there, tiltmc.risk(job, paths=2**16))
