"""Example panels, shipped with the package. ``NOTICE`` beside this file has their licences."""

from importlib import resources

import pandas as pd

from panelsc.options import check_flag

__all__ = ["castle", "cps", "penn", "prop99", "texas"]


def prop99(predictors: bool = False) -> pd.DataFrame:
    """Cigarette packs sold per head in 39 US states, 1970-2000. California is treated from 1989.

    From Abadie, Diamond and Hainmueller (2010), by way of synthdid-py (BSD-3-Clause) and, for the
    predictors, StatsPAI (MIT).

    Parameters
    ----------
    predictors : bool
        Add the paper's ``lnincome``, ``beer``, ``age15to24`` and ``retprice``. Some years
        lack some.

    Returns
    -------
    DataFrame
        ``state``, ``year`` and the outcome ``cigsale``.

    Examples
    --------
    >>> from panelsc import datasets
    >>> len(datasets.prop99())
    1209
    """
    check_flag("predictors", predictors)
    sales = _read("prop99")
    return sales.merge(_read("prop99_predictors"), on=["state", "year"]) if predictors else sales


def cps() -> pd.DataFrame:
    """Current Population Survey averages for 50 US states, 1979-2018. Meant for placebo studies.

    From Arkhangelsky et al. (2021), by way of synthdid-py (BSD-3-Clause).

    Returns
    -------
    DataFrame
        ``state``, ``year``, the outcomes ``log_wage``, ``hours`` and ``urate``, and the
        policy flags ``min_wage``, ``open_carry`` and ``abort_ban``.

    Examples
    --------
    >>> from panelsc import datasets
    >>> len(datasets.cps())
    2000
    """
    return _read("cps")


def penn() -> pd.DataFrame:
    """Penn World Table log GDP for 111 countries, 1960-2007. Meant for placebo studies.

    From Arkhangelsky et al. (2021), by way of synthdid-py (BSD-3-Clause).

    Returns
    -------
    DataFrame
        ``country``, ``year``, ``log_gdp``, and the flags ``dem`` and ``educ``.

    Examples
    --------
    >>> from panelsc import datasets
    >>> len(datasets.penn())
    5328
    """
    return _read("penn")


def texas() -> pd.DataFrame:
    """Prisoners in the US states and DC, 1985-2000. Texas expanded its prisons from 1993.

    From Cunningham and Kang (2019), by way of causaldata (MIT).

    Returns
    -------
    DataFrame
        ``state``, ``statefip``, ``year``, the outcomes ``bmprison`` and ``wmprison`` (Black
        and White men in prison), and the covariates ``alcohol``, ``income``, ``ur``,
        ``poverty``, ``black``, ``perc1519`` and ``aidscapita``.

    Examples
    --------
    >>> from panelsc import datasets
    >>> len(datasets.texas())
    816
    """
    return _read("texas")


def castle() -> pd.DataFrame:
    """Crime in 50 US states, 2000-2010, of which 21 adopt castle-doctrine laws at five dates.

    From Cheng and Hoekstra (2013) and the FBI, by way of causaldata (MIT).

    Returns
    -------
    DataFrame
        ``sid`` (state), ``year``, ``post`` (1 once treated), the outcome ``l_homicide``,
        other crime rates, and covariates such as ``unemployrt`` and ``poverty``.

    Examples
    --------
    >>> from panelsc import datasets
    >>> len(datasets.castle())
    550
    """
    return _read("castle")


def _read(name: str) -> pd.DataFrame:
    with (resources.files(__name__) / "files" / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
