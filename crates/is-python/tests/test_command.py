"""The `tiltmc` command that the package installs."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import tiltmc
from support import EXAMPLES, timeless

COMMAND = [sys.executable, "-m", "tiltmc"]
ASIAN = str(EXAMPLES / "asian.toml")


def run(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run([*COMMAND, *arguments], capture_output=True, encoding="utf-8")


def test_it_prints_the_result_of_the_package_and_writes_its_report(tmp_path: Path) -> None:
    ran = run("price", ASIAN, "--paths", "4096", "--json", "--report", tmp_path / "prix é.html")
    assert (ran.returncode, ran.stderr) == (0, "")
    assert timeless(json.loads(ran.stdout)) == timeless(tiltmc.price(ASIAN, paths=4096).to_dict())
    assert "<h1>Asian call under Black" in (tmp_path / "prix é.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--version"], 0, f"tiltmc {tiltmc.__version__}"),
        (["price", "--help"], 0, "Usage: tiltmc price"),
        (["prize"], 2, "price"),
        (["price", ASIAN, "--set", "model.spot=-1"], 2, "model.spot"),
        (["price", ASIAN, "--strategy", "two-step"], 3, "two-step"),
    ],
)
def test_it_has_the_exit_statuses_of_the_binary(arguments: list[str], status: int, text: str) -> None:
    ran = run(*arguments)
    assert ran.returncode == status
    assert text in (ran.stderr if status else ran.stdout)
    assert "Traceback" not in ran.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_prints_the_estimate_so_far() -> None:
    # The run says that it will miss this target, which shows that it is under way.
    endless = ["price", ASIAN, "--strategy", "crude", "--rel-error", "1e-9", "--threads", "1", "--json"]
    with subprocess.Popen(
        [*COMMAND, *endless, "--set", "run.max_paths=1e11"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert process.stderr is not None
        assert "will be missed" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        printed, errors = process.communicate()
    assert (process.returncode, json.loads(printed)["stopped"], errors) == (1, "cancelled", "")
