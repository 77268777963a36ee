import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def panel():
    """Units 1 to 14 over 2000-2011. Units 1 and 2 adopt in 2006, and 3 and 4 in 2008."""
    rng, units, periods = np.random.default_rng(0), 14, 12
    common = rng.uniform(0, 2, (units, 2)) @ rng.normal(size=(2, periods)).cumsum(axis=1)
    y = 50 + 3 * rng.normal(size=(units, 1)) + common + 0.3 * rng.normal(size=common.shape)
    data = pd.DataFrame({"id": np.repeat(np.arange(1, units + 1), periods), "y": y.ravel()})
    data["t"] = np.tile(np.arange(2000, 2000 + periods), units)
    data["x"] = 20 + np.repeat(rng.normal(size=units), periods) + rng.normal(size=len(data))
    data["z"] = 10 + rng.normal(size=len(data))
    data["first"] = data["id"].map({1: 2006, 2: 2006, 3: 2008, 4: 2008})
    data["d"] = (data["t"] >= data["first"]).astype(int)
    data["y"] += 2 * data["d"] + 0.5 * data["x"]
    return data.assign(
        ever=data["first"].notna() * 1, pair=(data["id"] + 1) // 2, pop=data["id"] ** 2
    )
