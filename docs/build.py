"""Build the manual: run the vignettes into their pages, then Sphinx. Any warning is an error.

Usage: python docs/build.py, and open build/manual/index.html.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
MARK = "--- end of cell ---"
# By suffix: the language, its command, and a statement that prints the mark.
LANGUAGES = {
    ".py": ("python", sys.executable, f'print("{MARK}")'),
    ".R": ("r", "Rscript", f'cat("{MARK}\\n")'),
}


def read_cells(script):
    """A cell starts at "# %%". Its leading comments are its text, and the rest its code."""
    for cell in script.read_text(encoding="utf-8").split("# %%\n")[1:]:
        text, code = re.fullmatch(r"((?:#.*\n)*)(?s:(.*))", cell).groups()
        yield re.sub(r"(?m)^# ?", "", text).strip(), code.strip()


def write_page(script, folder):
    language, command, mark = LANGUAGES[script.suffix]
    cells, marked = list(read_cells(script)), Path(folder, f"vignette{script.suffix}")
    marked.write_text("".join(f"{code}\n{mark}\n" for _, code in cells), encoding="utf-8")
    settings = {"MPLBACKEND": "Agg", "PYTHONUTF8": "1", "RETICULATE_PYTHON": sys.executable}
    printed = subprocess.check_output(
        [command, marked], cwd=folder, env=os.environ | settings, encoding="utf-8"
    )
    parts = []
    for (text, code), output in zip(cells, printed.split(MARK + "\n"), strict=False):
        output = re.sub(r"(?m) +$", "", output).strip("\n")
        parts += [
            text,
            code and f"```{language}\n{code}\n```",
            output and f"```text\n{output}\n```",
        ]
        for name in re.findall(r'savefig\("(\w+)\.png"', code):
            shutil.copy(Path(folder, f"{name}.png"), DOCS / "vignettes")
            parts.append(f"![The figure {name}.png]({name}.png)")
    parts.append(f"This page is made by running `vignettes/{script.name}`.\n")
    page = DOCS / "vignettes" / f"{script.stem}.md"
    page.write_text("\n\n".join(filter(None, parts)), encoding="utf-8")


def has_reticulate():
    probe = ["Rscript", "-e", "library(reticulate)"]
    return shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode


if __name__ == "__main__":
    for script in sorted((DOCS.parent / "vignettes").glob("*.*")):
        if script.suffix == ".R" and not has_reticulate():
            print(f"{script.name} needs R and reticulate, so its page stays as it is.")
            continue
        with tempfile.TemporaryDirectory() as folder:
            write_page(script, folder)
    site = DOCS.parent / "build" / "manual"
    sys.exit(subprocess.call([sys.executable, "-m", "sphinx", "-W", "-E", "-q", DOCS, site]))
