"""Measures, writes the tables and the plot, and fails if the engines disagree on a value."""

import argparse
import json
import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from . import exercise, grids, measures, plot, report, timing, with_financepy, with_numpy, with_quantlib
from .contracts import CONTRACTS, Contract
from .text import duration
from .with_tiltmc import Tiltmc

DOCS = Path(__file__).resolve().parents[2] / "docs" / "methods"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="cargo xtask peers", description=__doc__, allow_abbrev=False)
    parser.add_argument("--binary", type=Path, required=True, help="the tiltmc to time, in place of a release build")
    parser.add_argument(
        "--output", type=Path, required=True, help="the folder for the results, in place of target/peers"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="try everything briefly; the figures are rough")
    mode.add_argument("--docs", action="store_true", help="rewrite the tables and the plot in the manual")
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        parser.error(f"--binary: there is no file {arguments.binary}")
    return arguments


def _race(tiltmc: Tiltmc, contract: Contract, reference: float) -> list[timing.Outcome]:
    """tiltmc and each peer's settings on one contract."""
    outcomes, budget = [tiltmc.measure(contract)], tiltmc.budget
    if contract.family == "asian":
        # The measures and the plot rest on these.
        outcomes[0].curve, budget = tiltmc.curve(contract), 1.5 * budget
    for peer in (with_quantlib, with_financepy, with_numpy):
        outcomes += [timing.measure(method, reference, budget) for method in peer.methods(contract)]
    return outcomes + [timing.refine(one, reference, budget) for one in with_quantlib.formulas(contract)]


def main() -> None:
    """Runs everything."""
    arguments = _arguments()
    outcomes, references, faults, measured = {}, {}, [], []
    with tempfile.TemporaryDirectory() as folder:
        tiltmc = Tiltmc(arguments.binary.resolve(), Path(folder), budget=0.2 if arguments.quick else 1.5)
        machine = report.hardware(tiltmc.execute([str(tiltmc.binary), "--version"])[0].strip())
        for contract in CONTRACTS:
            reference = references[contract.title] = tiltmc.reference(contract)
            outcomes[contract.title] = _race(tiltmc, contract, reference["value"])
            for one in outcomes[contract.title]:
                name = f"{contract.title}: {one.engine} ({one.settings})"
                print(f"{name}: {duration(one.seconds)}", file=sys.stderr)
                distance = one.distance(reference["value"], reference["std_error"])
                if distance is not None and not distance <= timing.TOLERANCE:
                    faults.append(f"{name} gives {one.value} ± {one.error}, not {reference['value']}")
        for measure in measures.take(tiltmc, scale=0.03 if arguments.quick else 1):
            print(f"{measure.name}: {measure.measured}", file=sys.stderr)
            measured.append(measure)
        early, disagreements = exercise.race(tiltmc, scale=0.03 if arguments.quick else 1)
        gridded, differences = grids.race(tiltmc)
        faults += disagreements + differences

    sections = report.sections(machine, outcomes, references, measured) | {"exercise": early, "grids": gridded}
    notes = "† Extrapolated by the square-root law. ‡ Extrapolated as if the error fell as 1/n."
    text = "\n\n".join([*sections.values(), notes])
    print(text)
    record = {
        "format": 2,
        "quick": arguments.quick,
        "hardware": machine,
        "references": references,
        "outcomes": {title: [asdict(one) for one in tried] for title, tried in outcomes.items()},
        "measures": [asdict(measure) for measure in measured],
    }
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / "peers.md").write_text(text + "\n", encoding="utf-8")
    # JSON has no infinity, which is the time of a method that met no paying path.
    finite = json.loads(json.dumps(record), parse_constant=lambda _: None)
    (arguments.output / "peers.json").write_text(json.dumps(finite, indent=1) + "\n", encoding="utf-8")
    plot.draw(outcomes, arguments.output / "error-against-time")
    if faults:
        raise SystemExit("error: the engines disagree\n" + "\n".join(faults))
    if arguments.docs:
        values = {"values": sections.pop("values")}
        for page, parts in [(DOCS / "performance.md", sections), (Path(__file__).parents[1] / "README.md", values)]:
            page.write_text(report.rewrite(page.read_text(encoding="utf-8"), parts), encoding="utf-8")
        shutil.copy(arguments.output / "error-against-time.svg", DOCS)


if __name__ == "__main__":
    main()
