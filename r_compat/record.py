"""Record Synth's output for tests/r_cases.py. Needs Rscript and Synth."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))

from r_cases import CASES, RECORDED  # noqa: E402


def record(name, spec, data, folder):
    data = data[~data[spec["unit"]].isin(spec["exclude"])]
    codes, units = pd.factorize(data[spec["unit"]], sort=True)
    panel = data.assign(id=codes + 1, period=data[spec["time"]], outcome=data[spec["outcome"]])
    panel.to_csv(folder / "panel.csv", index=False)
    windows = pd.DataFrame(spec["predictors"]).explode("periods")
    windows.rename(columns={"periods": "period"}).to_csv(
        folder / "predictors.csv", index_label="number"
    )
    pd.DataFrame({"period": spec["fit_periods"]}).to_csv(folder / "fit_periods.csv", index=False)
    treated = str(units.get_loc(spec["treated"]) + 1)
    subprocess.run(
        ["Rscript", HERE / "record.R", folder, treated, RECORDED / f"{name}.json"], check=True
    )


if __name__ == "__main__":
    for name, (spec, data) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            record(name, spec, data, Path(folder))
