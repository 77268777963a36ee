"""The modules that old pickles, and estimators written for an old release, import."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class Attributes:
    """Stands in for an old class, and only holds what its object held."""


class Values(tuple[Any, ...]):
    """The same for an old named tuple."""

    def __new__(cls, *values: Any) -> "Values":
        return super().__new__(cls, values)

    def padded(self, count: int) -> tuple[Any, ...]:
        """With None for the fields that a later release added."""
        return (*self, *[None] * (count - len(self)))


# By old path: the modules whose names it now has, and stand-ins for its classes that are gone.
OLD_PATHS: dict[str, tuple[list[str], dict[str, type]]] = {
    "data.covariates": ([], {"Covariates": Attributes, "Predictor": Attributes, "Bundle": Values}),
    "data.dates": (["data.calendar.dates"], {}),
    "data.design": ([], {"Design": Attributes}),
    "data.grid": ([], {"Grid": Attributes, "Rules": Attributes}),
    "data.periods": ([], {"TimeAxis": Attributes}),
    "estimators.base": (["fitting.protocol"], {}),
    "estimators.batch": (["fitting.batch"], {}),
    "estimators.declarations": (["fitting.declarations"], {}),
    "estimators.dispatch": ([], {"Estimate": Values}),
    "estimators.option_and_method": (["estimators.parts.option_and_method"], {}),
    "estimators.posterior": (["estimators.parts.sampling", "fitting.posterior"], {}),
    "estimators.registry": (["fitting.registry"], {}),
    "estimators.sampling": (["estimators.parts.sampling"], {}),
    "inference.effects": ([], {"Timeline": Attributes, "Effects": Values}),
    "inference.placebo": ([], {"PlaceboRun": Values, "Placebos": Values}),
    "inference.power": ([], {"PowerCurve": Attributes}),
    "inference.ranking": (["inference.placebos.ranking"], {}),
    "results.bounds": (["results.analyses.bounds"], {}),
    "results.conformal": (["results.analyses.conformal"], {}),
    "results.impact": (["results.analyses.impact"], {}),
    "results.interval": (["results.analyses.conformal", "results.analyses.interval"], {}),
    "results.leave_one_out": (["results.analyses.leave_one_out"], {}),
    "results.placebo": (["results.analyses.placebo"], {}),
    "results.placebo_store": ([], {"Effort": Values}),
    "results.posterior": (["results.analyses.posterior"], {}),
    "results.power": (["results.analyses.power"], {}),
    "results.pretrend": (["results.analyses.pretrend"], {}),
    "results.read_only": (["results.base.read_only"], {}),
    "results.spillovers": (["results.analyses.spillovers"], {}),
    "results.study": ([], {"Study": Attributes}),
}


def register() -> None:
    for path, (homes, stand_ins) in OLD_PATHS.items():
        module = sys.modules[f"panelsc.{path}"] = ModuleType(f"panelsc.{path}")
        for home in homes:
            names = vars(import_module(f"panelsc.{home}"))
            vars(module).update({name: one for name, one in names.items() if name[:2] != "__"})
        vars(module).update(stand_ins)
        package, name = path.split(".")
        setattr(import_module(f"panelsc.{package}"), name, module)
