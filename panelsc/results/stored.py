"""Open Results that an earlier release pickled.

A pickle names each class by its module, so those classes stay where they are, and a field that is
added to one has a plain default, which an older pickle falls back on.
"""

from typing import Any

from panelsc.fitting.refits import remark_on_warnings
from panelsc.inference.placebos.runs import Placebos


def upgrade_cache(cache: dict[Any, Any]) -> dict[Any, Any]:
    """Release 0.1's placebo refits are kept. What it derived is derived again on request."""
    upgraded = {}
    for key, value in cache.items():
        if key[0] == "refits":
            warnings = [dict.fromkeys(run.warnings, "") for run in value]
            remarks = remark_on_warnings(warnings, "placebo fits")
            upgraded[("placebos", *key[1:])] = Placebos(value, remarks)
        elif key[0] not in ("test", "interval"):
            upgraded[key] = value
    return upgraded
