"""Open what releases 0.1 and 0.2 pickled: formats 1 and 2. No other code knows of them.

Those pickles name private classes and hold each object's attributes. `old_paths` gives them
something to load into, and each object that users hold is then rebuilt from what it was given.
"""

from typing import Any

from panelsc.estimators import Auto
from panelsc.model import SyntheticControl
from panelsc.results.base.result import Result
from panelsc.stored.migrations import old_names, old_paths
from panelsc.stored.migrations.results import upgrade


def _set_state(held: Any, state: Any) -> None:
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    vars(held).update(attributes)
    for name, value in slots.items():
        setattr(held, name, value)
    upgrade(held)


def _upgrade_after_own_hook(kind: type, **options: Any) -> None:
    super(SyntheticControl, kind).__init_subclass__(**options)  # type: ignore[misc]
    if (own := vars(kind).get("__setstate__")) is None:
        return

    def set_state(held: Any, state: Any) -> None:
        own(held, state)
        upgrade(held)

    kind.__setstate__ = set_state  # type: ignore[attr-defined]


def install() -> None:
    old_paths.register()
    old_names.register()
    for kind in (SyntheticControl, Result):
        kind.__setstate__ = _set_state  # type: ignore[union-attr]
    SyntheticControl.__init_subclass__ = classmethod(_upgrade_after_own_hook)  # type: ignore
    # Release 0.1's Auto has no attributes, so pickle calls nothing and it reads the class's.
    Auto.members = ("time_aware", "eopr", "classic")
