"""Any text gives Results or a PanelSCError, quickly, and none of it is run."""

import builtins
import random
import re
import time
import warnings

import numpy as np
import pytest

from panelsc import PanelSCError, PanelSCWarning, Results, stata
from panelsc.data.formula import parser

COMMANDS = [
    "qui synth y x y(2001&2003) `v', tru(5) trp(`=$t+1') cou(6(1)12) resultsp(2000/2009) k(a)",
    ". synth2 y x y(200\n> 4), tru(5) trp(2006) /// c\n> prep(2002/2005) postp(2006 2007) loo",
    "#d ;\nsynth_runner y x /* c */, d(d) trends training_propr(.5) max_lead(2) pre_limit_mult(2);",
    "allsynth y x y(2001), bcor(merge) trans(y, normalize) "
    "stacked(trunits(ever) trperiods(first), clear avgweights(pop) eventtime(-2 2))",
    "allsynth y x(2002) z, tru(5) trp(2006) trans(x y, demean) customV(1 2)",
    "eststo a: sdid y id t d if t > 2001 & !inlist(id, 9), vce(placebo) reps(2) cluster(pair)",
    "sdid_event y id t d, covariates(x, projected) effects(2) placebo(all) brep(2) combine(1 2; 3)",
]
PIECES = [*"(),&/:;.*-=!\"'`$#é٣²\n\t\x00 019", "///", "/*", "\n> ", "1e99", "1e", "tm(2000m1)"]
PIECES += ["if", "id", "t", "d", "first", "name", "`loop'", "spy()", "__import__('os')", "I(x)"]
MACROS = {"v": "z", "t": 2005, "loop": "`loop'`loop'"}


def outcome(text, data):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PanelSCWarning)
            if "sdid" in text:
                res = stata.sdid(text, data, macros=MACROS)
            else:
                res = stata.synth(text, data, unit="id", time="t", macros=MACROS)
    except PanelSCError:
        return "refused"
    assert isinstance(res, Results)
    assert np.isfinite(res.att)
    return "ran"


def mangled(rng):
    tokens = re.findall(r"\w+|\W", rng.choice(COMMANDS))
    others = re.findall(r"\w+\([^()]*\)|\w+", rng.choice(COMMANDS))
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(tokens) + 1)
        pool = rng.choice([PIECES, others, [f" {one} " for one in others]])
        tokens[place : place + rng.randint(0, 1)] = rng.choices(pool, k=rng.randint(0, 1))
    return "".join(tokens)


@pytest.fixture
def data(panel, monkeypatch):
    """While the test runs, no formula may be parsed, and no function of the user's called."""

    def fail(*_):
        raise AssertionError("Text was evaluated.")

    monkeypatch.setattr(parser, "_parse_text", fail)
    monkeypatch.setattr(builtins, "spy", fail, raising=False)
    return panel.assign(name="unit " + panel["id"].astype(str), **{"spy()": panel["pop"]})


def test_a_mangled_command_is_read_or_refused_cleanly(data):
    rng = random.Random(0)
    assert {outcome(mangled(rng), data) for _ in range(200)} == {"ran", "refused"}


def test_a_name_that_looks_like_code_is_only_a_name(data):
    assert [outcome(command, data) for command in COMMANDS] == ["ran"] * len(COMMANDS)
    assert outcome(COMMANDS[3].replace("pop", "spy()"), data) == "ran"
    for text in (
        "sdid y id t d if spy()",
        "sdid y id t d, covariates(spy())",
        "sdid y `=spy()' t d",
    ):
        assert outcome(text, data) == "refused"


@pytest.mark.parametrize(
    "piece",
    [
        " ",
        "(",
        "`",
        "`=1'",
        "${",
        "/*",
        '"',
        "1",
        "1/99999 ",
        "qui ",
        "eststo ",
        "#d ",
        "\n> 1",
        "!",
        "x*",
    ],
)
def test_long_text_takes_little_time(data, piece):
    text, start = piece * (40_000 // len(piece)), time.process_time()
    for template in ("{}synth", "synth y x, tru(5) trp(2006) cou({}x)", "sdid y id t d if {}="):
        assert outcome(template.format(text), data) == "refused"
    assert time.process_time() - start < 2
