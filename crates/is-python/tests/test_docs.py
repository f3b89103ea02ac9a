"""The examples of the manual and the README."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT


@pytest.mark.parametrize("page", ["docs/python.md", "crates/is-python/README.md"])
def test_the_examples_run(page: str, tmp_path: Path) -> None:
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    assert blocks
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    script = "import warnings, tiltmc\nwarnings.simplefilter('error', tiltmc.TiltmcWarning)\n" + "\n".join(blocks)
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
