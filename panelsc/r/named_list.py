"""What the ported functions return."""

from typing import Any

import pandas as pd

from panelsc.errors import PanelSCError
from panelsc.r.matrix import Matrix

_MATRICES = {"X0", "X1", "Z0", "Z1", "Y0plot", "Y1plot", "solution_v", "solution_w"}
_MATRICES |= {"tab_pred", "tab_v", "tab_w", "tab_loss"}
# R's $ completes a name, and published scripts rely on it for these two.
_SHORT_NAMES = {"Y0": "Y0plot", "Y1": "Y1plot"}


class NamedList(dict[str, Any]):
    """Like an R list: ``out.solution_w``, ``out["solution.w"]``, and assignment to either."""

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(self._key(name))

    def __setitem__(self, name: str, value: Any) -> None:
        name = name.replace(".", "_")
        # Unpickling fills the list this way. A frame that replaces another stays the user's own.
        if name in _MATRICES and name not in self and type(value) is pd.DataFrame:
            value = Matrix(value)
        super().__setitem__(name, value)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and super().__contains__(self._key(name))

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(self._key(name) if name in self else name, default)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no {name}. The names are {', '.join(self)}.")
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def _key(self, name: str) -> str:
        name = name.replace(".", "_")
        return name if super().__contains__(name) else _SHORT_NAMES.get(name, name)


def read_list(name: str, value: Any, maker: str, *needed: str) -> NamedList:
    """What one of the ported functions returned, or a dict like it."""
    if not (isinstance(value, dict) and set(needed) <= set(value)):
        raise PanelSCError(f"{name} must be what {maker}() returned, with {', '.join(needed)}.")
    return NamedList(value)
