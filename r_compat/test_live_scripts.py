"""panelsc called from R, and R called on panelsc's script. Neither needs Synth or rpy2."""

import os
import shutil
import subprocess
import sys

import pytest

from panels import factor_panel, prop99_model, wide_model
from panelsc import PanelSCWarning, SyntheticControl, datasets

pytestmark = pytest.mark.live_r

FROM_R = """
panelsc <- reticulate::import("panelsc")
smoking <- read.csv(commandArgs(TRUE)[1])
smoking$count <- ifelse(smoking$year == 1975, NA, as.integer(smoking$cigsale))
build <- function(formula, ...) panelsc$SyntheticControl$from_formula(
  formula, smoking, treated = "California", t0 = 1989, ...
)
res <- build("log(cigsale) ~ state + year", fit_periods = 1975:1988)$fit("robust", rank = 2)
test <- res$placebo(max_placebos = 19, seed = 1, n_jobs = 1)
matched <- build("cigsale ~ state + year | count + at(cigsale, 1980)")$fit(v = c(1, 2))
cat(format(c(res$att, test$pvalue, matched$att), digits = 15))
"""
# Stand-ins for Synth, which apply the given weights, so that the script's own arithmetic shows.
STAND_INS = """
library <- function(...) NULL
dataprep <- function(foo, treatment.identifier, controls.identifier, time.plot,
                     special.predictors, ...) {
  y <- tapply(foo$y, foo[c("time", "unit")], c)[as.character(time.plot), ]
  x <- matrix(0, length(special.predictors))
  list(Y1plot = y[, treatment.identifier, drop = FALSE], Y0plot = y[, controls.identifier],
       X0 = x, X1 = x)
}
synth <- function(...) list(solution.w = as.numeric(commandArgs(TRUE)[-1]))
synth.tab <- function(...) ""
source(commandArgs(TRUE)[1])
"""


def run_r(folder, code, *arguments, package="base"):
    check = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        (pytest.fail if "PANELSC_REQUIRE_R" in os.environ else pytest.skip)(f"no R with {package}")
    (folder / "test.R").write_text(code)
    done = subprocess.run(
        ["Rscript", folder / "test.R", *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {"RETICULATE_PYTHON": sys.executable},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_from_formula_through_reticulate(tmp_path):
    data = datasets.prop99()
    data.to_csv(tmp_path / "smoking.csv")
    printed = run_r(tmp_path, FROM_R, tmp_path / "smoking.csv", package="reticulate")
    logged = data.eval("cigsale = log(cigsale)")
    res = prop99_model(logged, fit_periods=range(1975, 1989)).fit("robust", rank=2)
    data["count"] = (data["cigsale"] // 1).where(data["year"] != 1975)
    formula = "cigsale ~ state + year | count + at(cigsale, 1980)"
    matched = SyntheticControl.from_formula(formula, data, treated="California", t0=1989)
    expected = [res.att, res.placebo(max_placebos=19, seed=1).pvalue, matched.fit(v=[1, 2]).att]
    assert list(map(float, printed.split())) == pytest.approx(expected)


def test_script_prints_the_att(tmp_path):
    wide = factor_panel(noise=0.5)
    wide.loc[2018, "u04"] = None
    with pytest.warns(PanelSCWarning):
        res = wide_model(wide, treated="u04", fit_periods=range(2003, 2014)).fit()
    printed = run_r(tmp_path, STAND_INS, res.to_r_script(tmp_path), *res.weights)
    expected = (wide["u04"] - wide[res.weights.index] @ res.weights).loc[2016:].mean()
    assert float(printed.split("ATT:")[1]) == pytest.approx(expected, rel=1e-6)


HABITS = """
panelsc <- reticulate::import("panelsc")
data <- expand.grid(t = 1:12, u = letters[1:6], stringsAsFactors = FALSE)
data$y <- sin(seq_len(nrow(data)))
data$region <- ifelse(data$u == "f", NA, ifelse(data$u < "c", "North", "South"))
build <- function(formula, ...) panelsc$SyntheticControl$from_formula(formula, data, ...)
say <- function(value) cat(tryCatch(value, error = conditionMessage), "\\n")
"""


def test_named_vectors_and_missing_text(tmp_path):
    code = """
    starts <- c(a = 8, b = 10)
    say(build("y ~ u + t", treated = starts))
    say(length(build("y ~ u + t", treated = c(as.list(starts), c = NA_real_))$donors$tolist()))
    say(build("y ~ u + t", treated = list(a = 8, b = NA)))
    matched <- build("y ~ u + t | y + region", treated = "a", t0 = 8)$fit(v = "equal")
    say(matched$diagnostics$get("text_na"))
    """
    printed = run_r(tmp_path, HABITS + code, package="reticulate")
    for expected in ("pass as.list(x)", "\n4 \n", "NA_real_", "'region' holds the text 'NA'"):
        assert expected in printed


def test_midnights_east_of_utc(tmp_path):
    code = """
    data$time <- as.POSIXct("2020-01-01", tz = "Asia/Tokyo") + (data$t - 1) * 86400
    say(build("y ~ u + time", treated = "a", t0 = "2020-01-08"))
    say(build("y ~ u + time", treated = "a", t0 = data$time[8])$fit("did")$att)
    start <- data$time[8]
    data$time <- format(data$time, "%Y-%m-%d")
    message <- tryCatch(build("y ~ u + time", treated = "a", t0 = start), error = conditionMessage)
    stopifnot(grepl("came from R in UTC|NumPy", message))
    say(build("y ~ u + time", treated = "a", t0 = "2020-01-08")$fit("did")$att)
    say(build("y ~ u + t", treated = "a", t0 = 8)$fit("did")$att)
    """
    printed = run_r(tmp_path, HABITS + code, package="reticulate")
    if "NumPy" in printed:
        pytest.skip("this reticulate cannot pass times to this NumPy")
    assert "a period late" in printed
    assert len(set(printed.split()[-3:])) == 1


def test_no_worker_outlives_r(tmp_path):
    code = """
    say(build("y ~ u + t", treated = "a", t0 = 8)$fit("did")$placebo(n_jobs = 2)$n_placebos)
    say(reticulate::py_eval("len(__import__('multiprocessing').active_children())"))
    """
    assert run_r(tmp_path, HABITS + code, package="reticulate").split() == ["5", "0"]
