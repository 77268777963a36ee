import re
import subprocess
import sys
from pathlib import Path

import panelsc

ROOT = Path(__file__).resolve().parents[1]


def test_import_leaves_the_heavy_libraries_unloaded():
    code = "import sys, panelsc; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "panelsc.model" in loaded
    assert not {"formulaic", "matplotlib", "numba", "rpy2", "statsmodels"} & set(loaded)


def test_the_readme_shows_what_its_example_prints(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, shown = re.findall(r"```(?:python|text)\n(.*?)```", readme, re.S)
    exec(code, {})
    assert capsys.readouterr().out.startswith(shown)


def test_the_changelog_and_the_citation_have_the_version():
    assert f"## {panelsc.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert f"\nversion: {panelsc.__version__}\n" in (ROOT / "CITATION.cff").read_text()
