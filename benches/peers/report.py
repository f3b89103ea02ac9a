"""The generated sections of docs/methods/performance.md."""

import math
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from .contracts import Job
from .measures import Measure
from .text import duration, ratio, table
from .timing import Outcome

Outcomes = dict[str, list[Outcome]]


def hardware(tiltmc_version: str) -> str:
    """The processor and the versions."""
    path = Path("/proc/cpuinfo")
    fields = dict(re.findall(r"^(.+?)\s*: (.*)$", path.read_text() if path.exists() else "", re.MULTILINE))
    processor = fields.get("model name", platform.processor())
    if "cpu family" in fields:
        vectors = [flag for flag in ("avx2", "fma", "avx512f") if flag in fields["flags"].split()]
        processor += f" (family {fields['cpu family']}, model {fields['model']}, {float(fields['cpu MHz']):.0f} MHz"
        processor += f"; {', '.join(vectors) or 'no AVX2'})"
    packages = ", ".join(f"{name} {version(name)}" for name in ("QuantLib", "FinancePy", "Numba", "NumPy", "SciPy"))
    return (
        f"{processor}, {os.cpu_count()} logical cores, {platform.system()}.\n"
        f"{tiltmc_version}, {packages}, Python {platform.python_version()}."
    )


def _rank(outcome: Outcome) -> tuple[float, float]:
    return outcome.seconds, outcome.error


def fastest(outcomes: list[Outcome]) -> dict[str, Outcome]:
    """Each engine's best settings."""
    engines = dict.fromkeys(outcome.engine for outcome in outcomes)
    return {name: min((one for one in outcomes if one.engine == name), key=_rank) for name in engines}


def _time(outcome: Outcome, seconds: float) -> str:
    if outcome.approximate:
        return f"off by {outcome.error / outcome.value:.0e}"
    mark = (" ‡" if outcome.deterministic else " †") if outcome.extrapolated else ""
    return duration(seconds) + mark if math.isfinite(seconds) else "no path paid"


def _times(outcomes: Outcomes) -> str:
    peers, rows = ["QuantLib", "QuantLib Sobol'", "QuantLib formula or grid", "FinancePy", "NumPy"], []
    for title, tried in outcomes.items():
        best = fastest(tried)
        ours = best.pop("tiltmc")
        cells = [_time(best[peer], best[peer].seconds) if peer in best else "" for peer in peers]
        lead = ratio(min(outcome.seconds for outcome in best.values()) / ours.seconds)
        rows.append([title, _time(ours, ours.seconds), _time(ours, ours.process_seconds or math.inf), *cells, lead])
    return table(["Contract", "tiltmc", "As a process", *peers, "Best peer over tiltmc"], rows)


def _values(outcomes: Outcomes, references: dict[str, Job]) -> str:
    rows = []
    for title, tried in outcomes.items():
        value, error = references[title]["value"], references[title]["std_error"]
        rows.append([title, "Reference", "a long run of `auto`", f"{value:.7g} ± {error:.1e}", ""])
        for one in fastest(tried).values():
            distance = one.distance(value, error)
            apart = "no path paid" if distance is None else f"{distance:.1f}"
            rows.append(["", one.engine, one.settings, f"{one.value:.7g} ± {one.error:.1e}", apart])
    return table(["Contract", "Engine", "Best settings", "Value", "Errors from the reference"], rows)


def _losses(outcomes: Outcomes) -> str:
    lines = []
    for title, tried in outcomes.items():
        best = fastest(tried)
        ours = best.pop("tiltmc")
        both = f"tiltmc {duration(ours.seconds)}, or {duration(ours.process_seconds or math.inf)} as a process"
        for one in best.values():
            if one.seconds < (ours.process_seconds or math.inf):
                lines.append(f"- {title}: {one.engine} takes {_time(one, one.seconds)}; {both}.")
    return "\n".join(lines) or "No peer is faster on any contract."


def sections(machine: str, outcomes: Outcomes, references: dict[str, Job], measures: list[Measure]) -> dict[str, str]:
    """The Markdown for each marker of the page."""
    rows = [[one.name, one.measured, one.detail] for one in measures]
    return {
        "hardware": machine,
        "plot": "![Relative error against time for two Asian calls](error-against-time.svg)",
        "times": _times(outcomes),
        "values": _values(outcomes, references),
        "measures": table(["Measure", "Measured", "Detail"], rows),
        "losses": _losses(outcomes),
    }


def rewrite(page: str, generated: dict[str, str]) -> str:
    """`page` with each section between its markers, `<!-- NAME -->` and `<!-- /NAME -->`."""
    for name, text in generated.items():
        before, opening, rest = page.partition(f"<!-- {name} -->")
        _, closing, after = rest.partition(f"<!-- /{name} -->")
        if not closing:
            raise SystemExit(f"error: the page has no markers for `{name}`")
        page = f"{before}{opening}\n\n{text}\n\n{closing}{after}"
    return page
