"""What the ported functions return."""

from typing import Any

from panelsc.errors import PanelSCError


class NamedList(dict[str, Any]):
    """Like an R list: ``out.solution_w``, ``out["solution.w"]``, and assignment to either."""

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(name.replace(".", "_"))

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(name.replace(".", "_"), value)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"There is no {name}. The names are {', '.join(self)}.")
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def read_list(name: str, value: Any, maker: str, *needed: str) -> NamedList:
    """What one of the ported functions returned, or a dict like it."""
    if not (isinstance(value, dict) and set(needed) <= set(value)):
        raise PanelSCError(f"{name} must be what {maker}() returned, with {', '.join(needed)}.")
    return NamedList(value)
