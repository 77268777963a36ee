"""Everything public is documented in full, and every example runs and shows what it says."""

import doctest
import inspect
import pkgutil
import pydoc
import re
from importlib import import_module

import matplotlib.pyplot as plt
import pytest

import panelsc
from panels import prop99_model
from panelsc import datasets, estimators, planning, r, results, simulate, stata

MODULES = [one.name for one in pkgutil.walk_packages(panelsc.__path__, "panelsc.")]
EXAMPLES = [
    test
    for name in MODULES
    for test in doctest.DocTestFinder().find(import_module(name))
    if test.examples
]
CLASSES = [panelsc.SyntheticControl, simulate.Simulation]
CLASSES += [getattr(results, name) for name in results.__all__ if name[0].isupper()]
CLASSES += [planning.Plan]
CONTINUED = [planning.Plan, results.Difference, results.SpecificationCurve, results.Subgroups]
CALLS = [
    panelsc.plan_experiment,
    panelsc.compare,
    panelsc.difference,
    panelsc.specifications,
    *estimators.REGISTRY.values(),
]
CALLS += [
    getattr(module, name)
    for module in (datasets, r, simulate, stata)
    for name in module.__all__
    if name[0].islower()
]
MEMBERS = [
    getattr(kind, name)
    for kind in CLASSES
    for name in dir(kind)
    if name[0] != "_" and name not in ("get", "items", "keys", "values")
]
CALLS += [member for member in MEMBERS if inspect.isroutine(member)]


@pytest.mark.parametrize("test", EXAMPLES, ids=lambda test: test.name)
def test_example(test):
    if "compare_with_r" in test.name:
        pytest.skip("it would start R in this process; r_compat runs it")
    model = prop99_model()
    test.globs = {"model": model, "res": model.fit()}
    # These modules' examples go on from one of their own.
    owners = {"panelsc.results.joint": results.JointResults, "panelsc.r": r.dataprep}
    owners |= {f"{one.__module__}.{one.__name__}": one for one in CONTINUED}
    for module, owner in owners.items():
        if test.name.startswith(f"{module}."):
            exec(doctest.script_from_examples(inspect.getdoc(owner)), test.globs)
    failures = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed
    plt.close("all")
    assert not failures


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__qualname__)
def test_a_call_documents_its_parameters_result_and_use(call):
    text = inspect.getdoc(call)
    assert "Examples\n---" in text
    assert inspect.isclass(call) or "Returns\n---" in text
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n\w+\n---|\Z)", text, re.S)
    named = re.findall(r"^\S[^:\n]*", section[1], re.M) if section else []
    assert set(re.findall(r"\w+", " ".join(named))) == set(inspect.signature(call).parameters) - {
        "self"
    }


def test_every_attribute_and_class_says_what_it_is():
    assert not [one.fget for one in MEMBERS if isinstance(one, property) and not one.__doc__]
    assert not [kind for kind in CLASSES if "Examples\n---" not in inspect.getdoc(kind)]


@pytest.mark.parametrize("kind", CLASSES[2:])
def test_help_shows_no_internal_constructor(kind):
    text = pydoc.plaintext.document(kind)
    assert not re.search(r"__init__|\b(compute|run|rank|adaptive|label)\(|Study", text)
