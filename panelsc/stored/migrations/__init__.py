"""Open what releases 0.1 and 0.2 pickled: formats 1 and 2. No other code knows of them.

Those pickles name private classes and hold each object's attributes. `old_paths` gives them
something to load into, and each object that users hold is then rebuilt from what it was given.
"""

from panelsc.estimators import Auto
from panelsc.model import SyntheticControl
from panelsc.results.base.result import Result
from panelsc.stored.migrations import old_paths
from panelsc.stored.migrations.results import upgrade


def install() -> None:
    old_paths.register()
    for kind in (SyntheticControl, Result):
        kind.__setstate__ = upgrade  # type: ignore[union-attr]
    # Release 0.1's Auto has no attributes, so pickle calls nothing and it reads the class's.
    Auto.members = ("time_aware", "eopr", "classic")
