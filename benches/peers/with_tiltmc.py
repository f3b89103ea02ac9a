"""The tiltmc command, run as a user runs it."""

import contextlib
import json
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from .contracts import Contract, Job
from .timing import TARGET, Outcome


@dataclass(frozen=True)
class Tiltmc:
    """A binary, a folder for its jobs, and the seconds to spend on one measurement."""

    binary: Path
    folder: Path
    budget: float

    def command(self, job: Job) -> list[str]:
        """Writes `job` to a file, and gives the command that prices it."""
        path = self.folder / "job.json"
        path.write_text(json.dumps(job))
        return [str(self.binary), "price", str(path), "--json"]

    def execute(self, command: list[str], copies: int = 1) -> tuple[str, float]:
        """The output of `command`, and the seconds until `copies` of it, started together, have all ended."""
        started = time.perf_counter()
        processes = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) for _ in range(copies)]
        outputs = [process.communicate() for process in processes]
        seconds = time.perf_counter() - started
        for process, (_, errors) in zip(processes, outputs, strict=True):
            if process.returncode:
                raise SystemExit(f"error: `{' '.join(command)}` failed:\n{errors.decode()}")
        return outputs[0][0].decode(), seconds

    def best(self, job: Job, repeats: int = 3) -> Job:
        """The fastest result of up to `repeats` runs within the budget, with `seconds.process` added."""
        command, started = self.command(job), time.perf_counter()
        runs = [self.execute(command)]
        while len(runs) < repeats and time.perf_counter() - started < self.budget:
            runs.append(self.execute(command))
        result: Job = min((json.loads(output) for output, _ in runs), key=lambda one: one["seconds"]["total"])
        result["seconds"]["process"] = min(seconds for _, seconds in runs)
        return result

    def peak_megabytes(self, job: Job) -> float:
        """The peak resident memory, or NaN without Linux's /proc. `getrusage` would count this interpreter's too."""
        peak = float("nan")
        with subprocess.Popen(self.command(job), stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with contextlib.suppress(OSError):
                    if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
                        peak = int(found[1]) * 1024 / 1e6
                time.sleep(0.001)
        if process.returncode:
            raise SystemExit("error: tiltmc failed while its memory was measured")
        return peak

    def reference(self, contract: Contract) -> Job:
        """A long run, on a seed that no timed run has."""
        return self.best(contract.job(rel_error=TARGET / 100, max_seconds=self.budget, seed=1000), repeats=1)

    def measure(self, contract: Contract) -> Outcome:
        """`auto` to the target: the median over up to five seeds, since the paths needed depend on the seed."""
        outcomes: list[Outcome] = []
        started = time.perf_counter()
        while len(outcomes) < 5 and time.perf_counter() - started < self.budget:
            result = self.best(contract.job(rel_error=TARGET, max_seconds=2 * self.budget, seed=len(outcomes)))
            value, error, seconds = result["value"], result["std_error"], result["seconds"]
            more = seconds["sample"] * max((error / value / TARGET) ** 2 - 1, 0)
            total, process = seconds["total"] + more, seconds["process"] + more
            outcomes.append(
                Outcome("tiltmc", f"`auto`: {result['method']}", value, error, total, more > 0, process_seconds=process)
            )
        return sorted(outcomes, key=lambda outcome: outcome.seconds)[len(outcomes) // 2]

    def curve(self, contract: Contract) -> list[tuple[float, float]]:
        """Seconds, fitting included, and relative standard error, when it is made to sample ever more paths."""
        points: list[tuple[float, float]] = []
        while len(points) < 3 or points[-1][0] < self.budget / 8:
            result = self.best(contract.job({"method": "sampling"}, paths=2048 * 4 ** len(points)))
            points.append((result["seconds"]["total"], result["std_error"] / result["value"]))
        return points
