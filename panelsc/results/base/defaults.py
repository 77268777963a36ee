"""What `using` has set, and the one place where that meets a call's own arguments."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from panelsc.errors import PanelSCError, show_all
from panelsc.options import read_count
from panelsc.parallel import check_n_jobs
from panelsc.results.base.placebo_cache import PlaceboOptions


class Defaults(NamedTuple):
    """None where the user has said nothing."""

    max_placebos: int | None = None
    seed: int | None = None
    n_jobs: int | None = None

    def updated(self, max_placebos: Any = None, seed: Any = None, n_jobs: Any = None) -> "Defaults":
        """Whatever is given outranks what was set before."""
        check_n_jobs(n_jobs)
        return Defaults(
            self.max_placebos if max_placebos is None else read_count("max_placebos", max_placebos),
            self.seed if seed is None else read_count("seed", seed, 0),
            self.n_jobs if n_jobs is None else int(n_jobs),
        )

    def options(
        self, max_placebos: Any = None, seed: Any = None, n_jobs: Any = None
    ) -> PlaceboOptions:
        """Those of one call."""
        chosen = self.updated(max_placebos, seed, n_jobs)
        return PlaceboOptions(chosen.max_placebos, chosen.seed or 0, chosen.n_jobs)


def common_options(
    several: Iterable[Defaults], max_placebos: Any, seed: Any, n_jobs: Any
) -> PlaceboOptions:
    """For one test of several results. What any of them has set holds for all."""
    each = [one.updated(max_placebos, seed, n_jobs) for one in several]
    found = {}
    for name in Defaults._fields:
        values = list(dict.fromkeys(v for one in each if (v := getattr(one, name)) is not None))
        # The workers move no number, so any choice of them will do.
        if len(values) > 1 and name != "n_jobs":
            raise PanelSCError(
                f"These results are using different values of {name}: {show_all(values)}. They "
                f"share one test, so give {name}= to this call."
            )
        found[name] = values[0] if values else None
    return Defaults(**found).options()
