"""Reach R through rpy2, or say exactly what is missing."""

import importlib
import importlib.util
import os
import shutil
import sys
from typing import Any

from panelsc.errors import MissingDependencyError

_INSTALL_R = "R (from CRAN, or 'apt-get install r-base-core')"
_INSTALL_RPY2 = "rpy2 ('pip install rpy2', or 'pip install rpy2==3.5.17' for R before 4.5)"
_WITHOUT_RPY2 = "res.to_r_script(folder) writes a script for plain R instead."


def load_r(*packages: str) -> Any:
    """rpy2's `robjects`, once R and these R packages are known to load."""
    absent = []
    has_rpy2 = importlib.util.find_spec("rpy2") is not None
    # R's Windows installer leaves the path alone, and rpy2 looks in the registry.
    in_registry = has_rpy2 and sys.platform == "win32"
    if not (os.environ.get("R_HOME") or shutil.which("R") or in_registry):
        absent.append(_INSTALL_R)
    if not has_rpy2:
        absent.append(_INSTALL_RPY2)
    if absent:
        raise MissingDependencyError(
            f"Install {' and '.join(absent)}. In R, {_install(packages)}. {_WITHOUT_RPY2}"
        )
    try:
        robjects = importlib.import_module("rpy2.robjects")
    except Exception as error:  # rpy2 fails with cffi's errors, OSError and more.
        raise MissingDependencyError(f"{_explain(error)} {_WITHOUT_RPY2}") from error
    with robjects.default_converter.context():
        available = robjects.r("function(name) nzchar(system.file(package = name))")
        lacking = tuple(package for package in packages if not available(package)[0])
    if lacking:
        raise MissingDependencyError(f"R lacks {', '.join(lacking)}. In R, {_install(lacking)}.")
    return robjects


def _install(packages: tuple[str, ...]) -> str:
    return "run " + "; ".join(f'install.packages("{package}")' for package in packages)


def _explain(error: Exception) -> str:
    if "R_getVar" in str(error):
        return (
            "This rpy2 is too new for this R, which lacks the symbol R_getVar (added in R 4.5). "
            "Run 'pip uninstall rpy2 rpy2-rinterface rpy2-robjects' and then "
            "'pip install rpy2==3.5.17', or upgrade R."
        )
    return f"rpy2 could not start R: {error}. 'python -m rpy2.situation' shows what it found."
