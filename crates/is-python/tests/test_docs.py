"""The examples of the manual and the README, and the notebook."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "crates/is-python/README.md"])
def test_the_examples_run(page: str, tmp_path: Path) -> None:
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    assert blocks
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    script = "import warnings, tiltmc\nwarnings.simplefilter('error', tiltmc.TiltmcWarning)\n" + "\n".join(blocks)
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def test_the_notebook_runs_and_shows_its_reports(tmp_path: Path) -> None:
    notebook, done = ROOT / "docs/guides/tour.ipynb", tmp_path / "done.ipynb"
    jupyter = [sys.executable, "-c", "from nbclient.cli import main; main()", f"--output={done}", str(notebook)]
    ran = subprocess.run(jupyter, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    cells = json.loads(done.read_text(encoding="utf-8"))["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    assert sum("".join(output.get("data", {}).get("text/html", "")).startswith("<iframe") for output in outputs) == 5
