"""Put a script and its data in a folder, replacing only files that are as panelsc left them."""

import hashlib
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from panelsc.errors import PanelSCError, show, show_all
from panelsc.host import tell

SCRIPT = "synth.R"
_FINGERPRINTS = "# Fingerprints, by which panelsc knows the files that it may write again:\n"
_FINGERPRINT = re.compile(r"^# (\S+) ([0-9a-f]{16})$", re.MULTILINE)
_NAMES = re.compile(r"number,name\n(?:-?\d+,.*\n)+")
_PANEL = re.compile(r"unit,time,y(?:,x\d+)*\n")


def write_files(folder: Any, files: Mapping[str, str], any_script: re.Pattern[str]) -> Path:
    """`files` has each one's text. `any_script` matches every script that panelsc can write."""
    if not isinstance(folder, str | os.PathLike) or "\0" in os.fsdecode(folder):
        raise PanelSCError(f"folder must be a path, not {show(folder)}.")
    folder = Path(os.fsdecode(folder))
    if blocked := [
        one for one in (folder, *folder.parents) if os.path.lexists(one) and not one.is_dir()
    ]:
        raise PanelSCError(f"{show(str(blocked[0]))} is a file. Name a folder.")
    found = {name: _read(folder / name) for name in files if os.path.lexists(folder / name)}
    ours = _written_before(found, any_script)
    if foreign := [name for name in found if name not in ours and found[name] != files[name]]:
        raise PanelSCError(
            f"{show(str(folder))} already has {show_all(foreign)}, which panelsc did not write, or "
            "which changed since. Nothing was written. Name another folder."
        )
    marks = "".join(f"# {name} {_fingerprint(text)}\n" for name, text in files.items())
    folder.mkdir(parents=True, exist_ok=True)
    if _FINGERPRINTS not in (found.get(SCRIPT) or _FINGERPRINTS):
        _keep_copies(folder, [name for name in found if found[name] != files[name]])
    with TemporaryDirectory(dir=folder) as scratch:
        for name, text in files.items():
            Path(scratch, name).write_bytes(
                (text + (_FINGERPRINTS + marks) * (name == SCRIPT)).encode()
            )
        # Whole files only, and the script last, so that an interrupted call can be made again.
        for name in sorted(files, key=SCRIPT.__eq__):
            os.replace(Path(scratch, name), folder / name)
    return folder / SCRIPT


def _keep_copies(folder: Path, names: list[str]) -> None:
    """With no fingerprints, a number that the user changed in them cannot be seen."""
    if names:
        copies = mkdtemp(prefix="replaced_", dir=folder)
        for name in names:
            shutil.copy2(folder / name, copies)
        tell(f"the earlier {', '.join(names)} may have changes of yours, and are kept in {copies}.")


def _read(path: Path) -> str | None:
    """None for what cannot be ours. Line ends do not count, since Windows and git change them."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        return path.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None


def _fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _written_before(found: Mapping[str, str | None], any_script: re.Pattern[str]) -> set[str]:
    texts = {name: text for name, text in found.items() if text is not None}
    if SCRIPT not in texts:
        return set()
    texts[SCRIPT], _, marks = texts[SCRIPT].partition(_FINGERPRINTS)
    if not marks:
        return _by_shape(texts) if any_script.fullmatch(texts[SCRIPT]) else set()
    known = dict(_FINGERPRINT.findall(marks))
    if _FINGERPRINT.sub("", marks).strip():  # The user has added lines at the end.
        del texts[SCRIPT]
    return {name for name, text in texts.items() if known.get(name) == _fingerprint(text)}


def _by_shape(texts: Mapping[str, str]) -> set[str]:
    """Beside a script with no fingerprints: lists of names, and a panel with just their rows."""
    ours = {SCRIPT} | {name for name, text in texts.items() if _NAMES.fullmatch(text)} - {
        "panel.csv"
    }
    panel = texts.get("panel.csv", "")
    if {"units.csv", "periods.csv"} <= ours and _PANEL.match(panel):
        units, periods = (
            re.findall(r"^-?\d+(?=,)", texts[name], re.M) for name in ("units.csv", "periods.csv")
        )
        keys = [tuple(line.split(",")[:2]) for line in panel.splitlines()[1:]]
        if keys == [(unit, period) for unit in units for period in periods]:
            ours.add("panel.csv")
    return ours
