"""Commands as they are pasted: prefixes, comments, logs, macros, dates and every option."""

import numpy as np
import pytest

from panelsc import PanelSCError
from panelsc.stata.command import parse_command
from panelsc.stata.expressions import MISSING, compute
from panelsc.stata.numlists import numlist

PLAIN = "synth y income y(2001) y(2003/2005), trunit(12) trperiod(2006) counit(10 15 21 25)"
COLUMNS = ("y", "income", "x")


def parts(text, macros=None):
    found = parse_command(text, macros, COLUMNS)
    options = {name: numlist(one, name) for name, one in found.options.items()}
    return found.name, found.variables, options


@pytest.mark.parametrize(
    "text",
    [
        f"cap noi {PLAIN}",
        f"capture: quietly: {PLAIN}",
        f"qui eststo first, title(One): {PLAIN}",
        f"version 16: xi: {PLAIN}",
        f"  12.     {PLAIN}",
        f"* it's the (first\n{PLAIN} // nested\n* nested",
        PLAIN.replace(",", " /* nested /* x */ x */,"),
        PLAIN.replace(" ", " /// x ; y\r\n\t"),
        PLAIN.replace(" ", "\n"),
        PLAIN.replace(" trperiod", ", trperiod"),
        f'{PLAIN} keep("http://a/*b;(`unknown\'.dta", replace)',
        "tsset id t\n#delimit ;\n* a note;\n" + PLAIN.replace(" ", "\n ") + ";\n#delimit cr",
        "#d;\n" + PLAIN.replace(",", " // x\n,") + " ; // done",
        ". synth y income /// x\n>    y(2001) ///\n> " + PLAIN[23:],
        ". synth y income //\n> /\n> " + PLAIN[15:],
        ". synth y income\n> " + PLAIN[15:],
        ". #delimit ;\ndelimiter now ;\n. synth y\n> income y(2001)\n>  " + PLAIN[23:] + ";",
    ],
)
def test_what_surrounds_a_command_changes_nothing(text):
    assert parts(text) == parts(PLAIN)


def test_a_log_may_break_a_line_anywhere():
    line = f". {PLAIN}"
    for width in range(3, len(line)):
        assert parts(f"{line[:width]}\n> {line[width:]}") == parts(PLAIN), width
    broken = parse_command(line.replace(" 21", " 2\n> 1"))
    assert "one number: '21'" in broken.remarks["stata_log"]


def wrapped(lines, width=79):
    """As Stata logs a do-file's lines."""
    logged = []
    for index, line in enumerate(lines):
        size = width - 2
        pieces = [line[at : at + size] for at in range(0, len(line), size)]
        logged += [f"{'>' if index or at else '.'} {one}" for at, one in enumerate(pieces)]
    return "\n".join(logged)


@pytest.mark.parametrize("pad", range(4))
def test_a_long_log_is_read_as_its_do_file(pad):
    donors = " ".join(map(str, range(101, 170)))
    head = f"synth y{' ' * pad} income, trunit(12) trperiod(2006)"
    plain, log = parts(f"{head} counit({donors})"), wrapped([f"{head} counit({donors})"])
    assert parts(log) == parts(log.replace(" \n", "\n")) == plain
    assert parts(wrapped([f"{head} ///", f"counit({donors})"])) == plain
    assert parts(wrapped([f"{head} counit( /// {'1 2 ' * 20}", f"{donors})"])) == plain
    assert parts(wrapped([head, f"counit({donors});"])) == plain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f". {PLAIN};".replace(" 21", " 2\n> 1"), "has 21, or 2 and 1"),
        (f". {PLAIN[:-4]} /// {'long ' * 3}\n> 25)", "end of the comment"),
        (f"keep if t > 2001\n{PLAIN}", "one command at a time: 'keep if"),
        (f"{PLAIN}\n{PLAIN}", "one command at a time"),
        (f"{PLAIN}; drop x;", "one command at a time"),
        (f"{PLAIN}\nmatrix list e(V_matrix)", "another command"),
        (f"by region: {PLAIN}", "loop in Python"),
        (f"{PLAIN} /* nested", "never closed"),
        (f"{PLAIN} trends", "belongs to synth_runner"),
        (f"{PLAIN} `more'", r"`more' in the options has no value.*macros=\{'more'"),
        (PLAIN.replace("12", "$unit"), r"\$unit in trunit\(\) has no value"),
        ("sdid_event y i t d, reps(9)", r"Write brep\(\)"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(text, message):
    with pytest.raises(PanelSCError, match=message):
        parse_command(text, None, COLUMNS)


def test_macros_are_filled_from_the_inside_out():
    text = (
        "`quiet' synth $y ${x`i'} y(`=`t'-5') y(`= $t - 3'/`=(`t'*2-2)/2'), tru(`y') trp(`t') "
        "cou(`pool') `none' keep(`\"$folder/`file'\"')"
    )
    macros = {"$y": "y", "`y'": 12, "i": 1, "x1": "`inner'", "inner": "income", "t": np.int64(2006)}
    macros |= {"pool": np.array([10, 15, 21, 25]), "none": "", "quiet": "qui"}
    assert parts(text, macros) == parts(PLAIN)


@pytest.mark.parametrize("value", ["`a'`a'", "$a $a", "`a'x", range(10**12), None])
def test_macros_that_never_end_or_are_no_text(value):
    with pytest.raises(PanelSCError, match="macros="):
        parse_command(f"{PLAIN} `a'", {"a": value})


def test_date_functions_give_the_numbers_of_statas_manual():
    text = (
        "td(01jan1960) td(20jan2010) mdy(1, 20, 2010) tw(2010w3) tm(2010m1) tq(2010q1) th(2010h2)"
    )
    assert numlist(text, "x") == [0, 18282, 18282, 2602, 600, 200, 101]
    assert numlist("ym(1959,11)/tm(1960m1) yq(2010,1)(2)tq(2010-3)", "x") == [-2, -1, 0, 200, 202]
    for wrong in ("tm(2010m13)", "tq(2010m1)", "td(31feb2010)", "tm(10m1)", "mdy(1)"):
        with pytest.raises(PanelSCError, match="as a date"):
            numlist(wrong, "x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a > 1", [0, 1, 1]),
        ("a > 1 & a < .", [0, 1, 0]),
        ('a == 1 | a == 2 & s == "x"', [1, 0, 0]),
        ('!missing(a) & s ~= "x"', [0, 1, 0]),
        ("mi(s) | inlist(a, 5, 1)", [1, 0, 1]),
        ("inrange(a, 2, .)", [0, 1, 0]),
        ("-a * 2 - 1 - 1", [-4, -6, MISSING]),
        ("6 / a / 2", [3, 1.5, MISSING]),
    ],
)
def test_conditions_treat_missing_values_as_stata_does(text, expected):
    columns = {"a": np.array([1, 2, MISSING]), "s": np.array(["x", "y", ""], dtype=object)}
    assert compute(text, columns.get).tolist() == expected


# From the help files, with each abbreviation in capitals.
FROM_SYNTH = (
    "TRUnit() TRPeriod() COUnit() xperiod() mspeperiod() resultsperiod() nested allopt "
    "unitnames() FIGure Keep() REPlace customv() margin() maxiter() sigf() bound() ITERate() "
    "DIFficult TECHnique() TOLerance() nolog"
)
DOCUMENTED = {
    "synth": FROM_SYNTH,
    "synth2": f"{FROM_SYNTH} CTRLUnit() PREPeriod() POSTPeriod() XPeriod() MSPEPeriod() CUStomv() "
    "placebo() loo frame() NOFIGure SAVEGraph() symbol()",
    "synth_runner": f"{FROM_SYNTH} d() TREnds pre_limit_mult() training_propr() GEN_vars ci "
    "pvals1s max_lead() noenforce_const_pre_length n_pl_avgs() PARallel DETerministicoutput "
    "pred_prog() "
    "drop_units_prog() xperiod_prog() mspeperiod_prog() noredo_tr_error aggfile_v() aggfile_w()",
    "allsynth": f"{FROM_SYNTH} PVALues PLACeboskeep BCORrect() GAPFIGure() TRANSform() STACKed()",
    "sdid": "vce() cluster() covariates() seed() reps() method() zeta_lambda() zeta_omega() "
    "min_dec() max_iter() level() graph g1on g1_opt() g2_opt() graph_export() msize() "
    "unstandardized _not_yet mattitles verbose returnweights generate() XLINE_opts() YLINE_opts()",
    "sdid_event": "effects() placebo() covariates() disag vce() brep() cluster() method() "
    "combine() vcov sb boot_ci unstandardized",
}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_every_documented_option_is_read_or_refused_by_name(name):
    for spelling in DOCUMENTED[name].split():
        word, argument = spelling.removesuffix("()"), "(1)" * spelling.endswith("()")
        for length in range(sum(map(str.isupper, word)) or len(word), len(word) + 1):
            try:
                found = parse_command(f"{name} y x, {word[:length].lower()}{argument}")
            except PanelSCError as error:
                assert f"{word} cannot be run here. " in str(error)
            else:
                assert [one.lower() for one in (*found.options, *found.idle)] == [word.lower()]
