"""The picture of error against time."""

import math
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from .report import Outcomes, fastest
from .timing import TARGET, Outcome

INK, FAINT = "#24292f", "#6e7781"
COLOURS = {
    "tiltmc": "#d1341f",
    "NumPy": "#1a8f6e",
    "FinancePy": "#8a5cc2",
    "QuantLib": "#1f66b3",
    "QuantLib Sobol'": "#7db4e6",
}
TIMES = {1e-3: "1 ms", 1e-2: "10 ms", 0.1: "0.1 s", 1: "1 s", 10: "10 s", 60: "1 min", 3600: "1 h", 86400: "1 day"}
STYLE = {"font.size": 10.5, "text.color": INK, "axes.edgecolor": FAINT, "svg.hashsalt": "tiltmc"}


def _line(axes: Any, outcome: Outcome) -> None:
    colour, ours = COLOURS[outcome.engine], outcome.engine == "tiltmc"
    if ours:
        exact = (outcome.seconds, outcome.error / outcome.value)
        axes.plot(*exact, "*", color=colour, markersize=13, label="tiltmc, left to choose")
    label = outcome.engine + (" (actual error)" if outcome.deterministic else ", made to sample" if ours else "")
    marker = "o" if ours or outcome.deterministic else ""
    style = {"color": colour, "linewidth": 2.8 if ours else 1.8, "markersize": 5 if ours else 3.5}
    axes.plot(*zip(*outcome.curve, strict=True), label=label, marker=marker, **style)
    if not marker and math.isfinite(outcome.seconds):
        if outcome.extrapolated:
            seconds, error = outcome.curve[-1]
            axes.plot([seconds, outcome.seconds], [error, TARGET], color=colour, linewidth=1.2, linestyle=(0, (2, 2)))
        axes.plot(outcome.seconds, TARGET, "o", color=colour, markerfacecolor="white", markersize=5.5, zorder=3)


def draw(outcomes: Outcomes, stem: Path) -> None:
    """Writes an SVG and a PNG with a panel for each contract that has a curve for tiltmc."""
    panels = {title: best for title, tried in outcomes.items() if (best := fastest(tried))["tiltmc"].curve}
    with matplotlib.rc_context(STYLE):
        picture = Figure(figsize=(10, 4.6), layout="constrained", facecolor="white")
        picture.get_layout_engine().set(w_pad=0.12, h_pad=0.1, wspace=0.04)
        row = picture.subplots(1, len(panels), sharey=True)
        for axes, (title, best) in zip(row, panels.items(), strict=True):
            axes.set(xscale="log", yscale="log")
            axes.axhline(TARGET, color=FAINT, linewidth=0.8)
            for engine in COLOURS:
                _line(axes, best[engine])
            low, high = axes.set_xlim(left=min(axes.get_xlim()[0], 5e-4))
            ticks = {seconds: name for seconds, name in TIMES.items() if low <= seconds <= high}
            axes.set_xticks(list(ticks), list(ticks.values()))
            axes.minorticks_off()
            axes.tick_params(length=0, pad=6, labelcolor=INK, labelsize=9)
            axes.grid(color="#eaeef2")
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.set_title(title, loc="left", fontsize=11.5, fontweight="bold")
        row[0].set_ylabel("Relative standard error", color=INK)
        picture.supxlabel(
            "Time on one thread, fitting included; 64 fixings. Dashes extrapolate to 1e-4.", fontsize=10, color=FAINT
        )
        picture.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
        picture.savefig(stem.with_suffix(".svg"), metadata={"Date": None})
        picture.savefig(stem.with_suffix(".png"), dpi=130)
