"""The figures of a fit, by name."""

from collections.abc import Mapping
from typing import Any, TypeVar

from matplotlib.axes import Axes

from panelsc.errors import PanelSCError
from panelsc.fitting.declarations import spectrum
from panelsc.options import check_choice
from panelsc.report import plots
from panelsc.results.base.labels import donor_weights
from panelsc.results.base.study import FittedStudy

_Value = TypeVar("_Value")
_REFITS = ("max_placebos", "n_jobs")
# The method of Results whose answer draws itself, if any, and the options that it takes.
_KINDS: dict[str, tuple[str | None, tuple[str, ...]]] = {
    "path": (None, ()),
    "gaps": (None, ()),
    "weights": (None, ()),
    "placebo": ("placebo", _REFITS),
    "bounds": ("worst_case_bounds", ("alpha",)),
    "event_study": ("conf_int", ("alpha", "simultaneous", *_REFITS)),
    "cumulative": ("impact", ("alpha", *_REFITS)),
    "power": ("power", ("alpha", *_REFITS)),
    "posterior": ("posterior", ("alpha",)),
    "singular_values": (None, ()),
}


def draw(
    results: object, study: FittedStudy, kind: str, ax: Axes | None, options: Mapping[str, Any]
) -> Axes:
    check_choice("kind", kind, _KINDS)
    source, known = _KINDS[kind]
    # These change nothing where no refit is made, so one loop can pass them to every figure.
    if unused := [name for name in options if name not in known + _REFITS]:
        raise PanelSCError(f"The {kind!r} plot has no use for {unused[0]}=.")
    if source is not None:
        if source == "impact":  # The plot shows no percent, so it needs no word on logs.
            options, known = {**options, "logged": False}, (*known, "logged")
        given = {name: options[name] for name in known if name in options}
        return getattr(results, source)(**given).plot(ax)

    def needed(value: _Value | None, what: str) -> _Value:
        if value is None:
            raise PanelSCError(f"{study.estimator.name!r} has no {what} to plot.")
        return value

    if kind == "weights":
        return plots.plot_weights(needed(donor_weights(study), "donor weights"), ax)
    if kind == "singular_values":
        found = spectrum(study.estimator, study.fit.fits[0])
        found = found if found is not None and found[0].any() else None
        return plots.plot_singular_values(*needed(found, "singular values"), ax)
    return (plots.plot_path if kind == "path" else plots.plot_gaps)(study.paths, ax)
