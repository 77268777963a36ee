"""The manual's first page runs as it is printed."""

import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "start.md"


def test_every_design_gives_an_interval_in_five_lines(capsys):
    imports, *designs = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)
    assert len(designs) == 4
    for code in designs:
        exec(imports + code, {})
        assert len(code.splitlines()) == 5
        assert re.search(r"95% interval +\[-?\d", capsys.readouterr().out)
