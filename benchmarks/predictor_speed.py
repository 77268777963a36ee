"""The classical fit on Proposition 99's seven predictors, beside R Synth and mlsynth."""

import tempfile

from public_panels import read
from timing import race

from panelsc import SyntheticControl
from panelsc.errors import MissingDependencyError
from panelsc.r.bridge import load_r

WINDOWS = dict.fromkeys(["lnincome", "retprice", "age15to24"], (1980, 1988))
WINDOWS |= {"beer": (1984, 1988)} | {f"sales{year}": (year, year) for year in (1975, 1980, 1988)}


def races():
    import mlsynth

    data = read("smoking.csv")
    data = data.assign(**{name: data["cigsale"] for name in WINDOWS if name.startswith("sales")})
    data["d"] = ((data["state_name"] == "California") & (data["year"] >= 1989)).astype(int)
    terms = " + ".join(f"mean({name}, {first}, {last})" for name, (first, last) in WINDOWS.items())

    def fit(v):
        formula = f"cigsale ~ state_name + year | {terms}"
        return SyntheticControl.from_formula(formula, data, treatment="d").fit(v=v)

    settings = {"df": data, "outcome": "cigsale", "treat": "d", "unitid": "state_name"}
    settings |= {"time": "year", "covariates": list(WINDOWS), "covariate_windows": WINDOWS}
    settings |= {"display_graphs": False, "inference": False}
    yield race(
        'seven predictors, `v="global"` (loss)',
        lambda: fit("global").loss_v,
        "mlsynth",
        lambda: mlsynth.VanillaSC(settings).fit().fit_diagnostics.rmse_pre ** 2,
        target=5,
        tolerance=1e-3,
    )
    try:
        r = load_r("Synth").r
    except MissingDependencyError as error:
        print(f"Skipped R Synth. {error}")
        return
    with tempfile.TemporaryDirectory() as folder:
        script = str(fit("synth").to_r_script(folder))
        r("function(script) capture.output(suppressMessages(source(script)))")(script)
    yield race(
        'seven predictors, `v="synth"` (loss)',
        lambda: fit("synth").loss_v,
        "R Synth",
        lambda: r("capture.output(fit <- synth(prepared)); as.numeric(fit$loss.v)")[0],
        target=50,
        tolerance=1e-6,
    )
