"""Lines of R scripts, ported word for word. NumPy on the bare arrays gives what R would."""

import operator
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from panelsc import PanelSCError, PanelSCWarning
from panelsc.r import dataprep, gaps_plot, path_plot, synth, synth_tab
from panelsc.r.named_list import NamedList

pytestmark = pytest.mark.filterwarnings("error", "ignore:::matplotlib")

# Units and periods share numbers, so pandas could mistake one for the other.
DATA = pd.DataFrame(
    [(unit, f"unit {unit}", time) for unit in range(1, 6) for time in range(1, 13)],
    columns=["id", "name", "t"],
)
DATA[["y", "x", "per head"]] = np.random.default_rng(0).normal(10, 1, (len(DATA), 3))
ARGUMENTS = {
    "foo": DATA,
    "predictors": ["x"],
    "predictors_op": "mean",
    "special_predictors": [("y", 8, "mean")],
    "dependent": "y",
    "unit_variable": "id",
    "time_variable": "t",
    "treatment_identifier": 3,
    "controls_identifier": [5, 1, 2, 4],
    "time_predictors_prior": 7,
    "time_optimize_ssr": range(1, 9),
    "time_plot": range(1, 13),
    "unit_names_variable": "name",
}
PREPARED = dataprep(**ARGUMENTS)
FOUND = synth(PREPARED, custom_v=[1, 2])
Y1, Y0, W = PREPARED.Y1plot, PREPARED.Y0plot, FOUND.solution_w
WIDE = DATA.pivot(index="t", columns="id", values="y")
TREATED, DONORS = WIDE[[3]].to_numpy(), WIDE[[1, 2, 4, 5]].to_numpy()
SYNTHETIC = DONORS @ W.to_numpy()
GAPS = TREATED - SYNTHETIC
VECTORS_OF_ONE = [
    lambda one: [one],
    lambda one: (one,),
    lambda one: np.array([one]),
    lambda one: np.array(one),
    lambda one: pd.Series([one], index=[9]),
    lambda one: range(one, one + 1) if type(one) is int else pd.Index([one]),
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "synthetic",
    [
        lambda: Y0 @ W,
        lambda: Y0.dot(W),
        lambda: PREPARED.Y0 @ W.iloc[::-1],
        lambda: Y0 @ W["w.weight"],
        lambda: (Y0 @ W.squeeze()).iloc[::-1],
        lambda: Y0 @ W.to_numpy(),
        lambda: Y0.to_numpy() @ W,
        lambda: np.dot(Y0, W),
        lambda: np.matmul(Y0, W),
        lambda: DONORS @ W["w.weight"].to_numpy(),
        lambda: (W.T @ Y0.T).T,
        lambda: pd.DataFrame(Y0) @ W,
        lambda: pd.DataFrame(Y0).dot(W),
        lambda: Y0 @ synth_tab(FOUND, PREPARED, 20).tab_w[["w.weights"]],
    ],
)
def test_gaps_however_the_product_is_written(synthetic):
    product = synthetic()
    for gaps in (Y1 - product, -(product - Y1), Y1.sub(product), np.subtract(Y1, product)):
        assert_allclose(gaps.loc[range(1, 13)], GAPS)


@pytest.mark.parametrize(
    "operation", [operator.add, operator.truediv, operator.gt, operator.isub, np.maximum]
)
def test_other_operations_pair_the_two_columns(operation):
    wanted = operation(TREATED.copy(), SYNTHETIC)
    assert_allclose(operation(Y1.copy(), Y0 @ W), wanted)
    if operation is not operator.isub:
        assert_allclose(operation(pd.DataFrame(Y1), Y0 @ W), wanted)
        assert_allclose(operation(Y1.iloc[:, 0], Y0 @ W), wanted)


def test_losses_and_balance_by_hand():
    X0, X1, Z0, Z1 = (PREPARED[name] for name in ("X0", "X1", "Z0", "Z1"))
    assert ((Z1 - Z0 @ W).T @ (Z1 - Z0 @ W) / len(Z1)).squeeze() == pytest.approx(FOUND.loss_v)
    scaled = (X1 - X0 @ W) / pd.concat([X0, X1], axis=1).std(axis=1)
    V = np.diag(FOUND.solution_v.iloc[0])
    assert (scaled.T @ V @ scaled).squeeze() == pytest.approx(FOUND.loss_w)
    assert (FOUND.solution_v @ scaled**2).squeeze() == pytest.approx(FOUND.loss_w)
    balance = synth_tab(FOUND, PREPARED, 20).tab_pred
    assert_allclose(balance[["Treated"]] - balance[["Synthetic"]], X1 - X0 @ W)


def test_rows_and_means_of_one_column_act_as_numbers():
    assert_allclose(Y1.loc[10] - Y0.loc[10] @ W, GAPS[9])
    assert_allclose((Y0.loc[10] @ W - Y1.loc[10]) / (Y0.loc[10] @ W), -GAPS[9] / SYNTHETIC[9])
    assert_allclose(Y1.mean() - (Y0 @ W).mean(), [GAPS.mean()])
    assert_allclose(Y0.loc[10] - Y1.loc[10], DONORS[9] - TREATED[9])
    assert_allclose(Y0 / Y1.mean(), DONORS / TREATED.mean())


def test_periods_with_the_units_numbers_are_not_taken_for_units():
    square, bare = Y0.loc[Y0.columns.tolist()], DONORS[[0, 1, 3, 4]]
    assert_allclose(square / square.sum(axis=1), bare / bare.sum(axis=1, keepdims=True))
    assert_allclose(square / square.sum(), bare / bare.sum(axis=0))


def test_labels_that_differ_are_never_silent():
    for line in (lambda: Y0 - Y1, lambda: Y1.loc[9:] - Y1.loc[5:8], lambda: Y0 * W.T):
        with pytest.raises(PanelSCError, match="do not conform"):
            line()
    with pytest.raises(PanelSCError, match="neither the matrix's rows"):
        Y1 - PREPARED.Z0 @ W["w.weight"]
    with pytest.raises(PanelSCError, match="matrix product"):
        Y0 @ W.rename({5: 3})
    with pytest.warns(PanelSCWarning, match="Only one side has the rows 9, 10, 11, 12"):
        assert_allclose((Y1 - PREPARED.Z0 @ W).dropna(), GAPS[:8])
    with pytest.warns(PanelSCWarning, match="square"):
        Y0.iloc[:4] * np.arange(4)


@pytest.mark.parametrize(
    "line",
    [
        lambda m: m.iloc[:, 0],
        lambda m: m.squeeze(),
        lambda m: m - m.mean(),
        lambda m: m.sub(m.mean(axis=1), axis=0),
        lambda m: m.add(m.iloc[:1], fill_value=0),
        lambda m: m / m.iloc[::-1],
        lambda m: m * np.arange(m.shape[1]),
        lambda m: m[m > 0.2].diff().describe(),
        lambda m: m.clip(0.1, m.max(), axis=1).rolling(1).mean().corr(),
        lambda m: m.reset_index(drop=True).melt().groupby("value").size(),
        lambda m: m.apply(lambda row: (row - row.mean()).abs().max(), axis=1),
    ],
)
def test_what_worked_on_plain_frames_is_the_same(line):
    for matrix in (Y0, Y1, W, FOUND.solution_v):
        found, wanted = line(matrix), line(pd.DataFrame(matrix))
        is_frame = isinstance(wanted, pd.DataFrame)
        (pd.testing.assert_frame_equal if is_frame else pd.testing.assert_series_equal)(
            found, wanted
        )
        assert repr(found) == repr(wanted)


def test_labels_pickles_and_assigned_frames():
    assert (list(Y1), list(W), list(Y0 @ W)) == ([3], ["w.weight"], ["w.weight"])
    plain = NamedList(Y1plot=pd.DataFrame(Y1), solution_w=pd.DataFrame(W), Y0plot=pd.DataFrame(Y0))
    stored = pickle.loads(pickle.dumps(plain))
    assert_allclose(stored.Y1plot - stored.Y0plot @ stored.solution_w, GAPS)
    one, many, w = pickle.loads(pickle.dumps((Y1, Y0, W)))
    assert_allclose(one - many @ w, GAPS)
    stored.Y0plot = plain.Y0plot
    assert stored.Y0plot is plain.Y0plot
    assert "solution.w" in FOUND and FOUND.get("solution.w") is W


def test_search_reports_its_value_and_ignores_method_as_r_does():
    with pytest.warns(PanelSCWarning, match="method='BFGS' has no effect"):
        found = synth(PREPARED, method="BFGS")
    assert_array_equal(found.solution_w, synth(PREPARED).solution_w)
    gaps = (TREATED - DONORS @ found.solution_w.to_numpy())[:8]
    assert found["rgV.optim"].value == pytest.approx(np.mean(gaps**2))
    assert FOUND.rgV_optim is None
    assert FOUND.diagnostics and "v='global'" not in str(FOUND.diagnostics)
    with pytest.warns(PanelSCWarning, match="another order"):
        synth(PREPARED, custom_v=FOUND.solution_v.iloc[:, ::-1])


@pytest.mark.parametrize("c", VECTORS_OF_ONE)
def test_vectors_of_one_pass_for_scalars(c):
    wrapped = {name: c(one) for name, one in ARGUMENTS.items() if isinstance(one, str | int)}
    wrapped |= {"special_predictors": [[c("y"), c(8), c("mean")]], "dependent": c(4)}
    prepared = dataprep(**ARGUMENTS | wrapped)
    options = {"genoud": False, "quadopt": "ipop", "Margin_ipop": 5e-4, "Sigf_ipop": 5}
    options |= {"Bound_ipop": 10, "verbose": False, "optimxmethod": "BFGS"}
    found = synth(prepared, custom_v=[1, 2], **{name: c(one) for name, one in options.items()})
    assert_allclose(synth_tab(found, prepared, c(2)).tab_w["w.weights"], W["w.weight"].round(2))
    ax = path_plot(
        found, prepared, c(6), c("$y$"), Legend=[c("a"), "b"], Z_plot=c(True), Main=c("m")
    )
    assert (ax.get_ylabel(), ax.get_title(), ax.lines[0].get_xdata()[0]) == (r"\$y\$", "m", 6)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b"]
    assert_allclose(ax.lines[-1].get_ydata(), SYNTHETIC[:8, 0])


def test_scalars_pass_for_vectors():
    changes = {"predictors": "x", "special_predictors": ("y", 8, "mean"), "time_plot": 12}
    prepared = dataprep(**ARGUMENTS | changes | {"unit_names_variable": np.nan})
    assert_array_equal(prepared.X0, PREPARED.X0)
    assert_array_equal(prepared.Y1plot, TREATED[-1:])
    found = synth(X1=1.5, X0=[[1, 2]], Z1=3, Z0=[[2, 4]], custom_v=1)
    assert_allclose(found.solution_w, 0.5, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("dependent", ["y", "x"], "takes one value, not 2"),
        ("dependent", "name", "name"),
        ("predictors", "per.head", "Write 'per head'"),
        ("time_variable", "year", "no column 'year'"),
        ("time_predictors_prior", range(5), "0 is not a period"),
        ("special_predictors", [("y", 8, "sum")], "Choose from 'mean'"),
        ("special_predictors", [("y", 0, "mean")], "0 is not a period"),
        ("treatment_identifier", [1, 3], "not 2"),
        ("controls_identifier", np.ones((2, 2)), "must be a vector"),
    ],
)
def test_a_refusal_starts_with_the_argument(name, value, message):
    with pytest.raises(PanelSCError, match=f"^{name}.*{message}"):
        dataprep(**ARGUMENTS | {name: value})


def test_advice_on_a_row_id_names_no_formula():
    with pytest.raises(PanelSCError, match="names each unit in unit_variable"):
        dataprep(**ARGUMENTS | {"foo": DATA.assign(id=range(len(DATA)))})


def drawn(ax):
    return ax.get_ylabel(), ax.get_xlabel(), ax.get_title(), ax.get_ylim(), ax.lines[0].get_xdata()


def test_gaps_plot_takes_either_order():
    wanted = ("y", "x", "title", (-3, 3), [9, 9])
    assert drawn(gaps_plot(FOUND, PREPARED, 9, "y", "x", (-3, 3), "title")) == wanted
    ax = gaps_plot(FOUND, PREPARED, "y", "x", "title", 9, pd.Series([-3, 3]), True)
    assert drawn(ax) == wanted
    assert_allclose(ax.lines[-1].get_ydata(), GAPS[:8, 0])


def test_path_plot_takes_either_order():
    first = (FOUND, PREPARED, 9, "y", "x", (0, 20), ["a", "b"])
    wanted = ("y", "x", "title", (0, 20), [9, 9])
    assert drawn(path_plot(*first, "title", plt.subplots()[1])) == wanted
    ax = path_plot(*first, "bottomright", "title", False)
    assert drawn(ax) == wanted
    corner = ax.get_legend().get_window_extent().transformed(ax.transAxes.inverted())
    assert 0.5 < corner.x0 < 1 and 0 < corner.y1 < 0.5
    assert path_plot(*first, "topleft").get_title() == ""
    with pytest.warns(PanelSCWarning, match="Legend_position='left'"):
        assert path_plot(*first, "left").get_title() == "left"
    with pytest.raises(PanelSCError, match=r"Legend_position='lower right'.*'bottomright'"):
        path_plot(*first, Legend_position="lower right")
    bare = path_plot(FOUND, PREPARED, np.nan, Ylim=np.nan, Legend=np.nan, Main=np.nan)
    assert (len(bare.lines), bare.get_legend(), bare.get_title()) == (2, None, "")


def test_a_period_written_as_text_is_not_taken_for_a_label():
    months = [f"2020-{month:02}" for month in range(1, 13)]
    periods = dict.fromkeys(("time_predictors_prior", "time_optimize_ssr"), months[:8])
    changes = {"foo": DATA.assign(t=months * 5), "special_predictors": None, "time_plot": months}
    prepared = dataprep(**ARGUMENTS | periods | changes)
    ax = gaps_plot(synth(prepared), prepared, "2020-09", "y")
    assert ax.get_ylabel() == "y"
    assert ax.lines[0].get_xydata()[0, 0] == ax.lines[-1].get_xydata()[8, 0]


def test_columns_of_other_names_combine_and_mask():
    treated, synthetic = PREPARED.Y1plot, PREPARED.Y0plot @ FOUND.solution_w
    first, second = treated.to_numpy(), synthetic.to_numpy()
    for combine in (operator.and_, operator.or_, operator.xor):
        assert_array_equal(combine(treated > 10, synthetic > 10), combine(first > 10, second > 10))
    assert_array_equal(treated[synthetic > 10], np.where(second > 10, first, np.nan))
    assert_array_equal(treated.mask(synthetic > treated, synthetic), np.maximum(first, second))
    edited = treated.copy()
    edited[synthetic > 10] = 0
    assert_array_equal(edited, np.where(second > 10, 0, first))
    assert_allclose(treated.corrwith(synthetic), [np.corrcoef(first.T, second.T)[0, 1]])
    assert_allclose(np.maximum(treated.min(), synthetic.min()), [max(first.min(), second.min())])
    assert_allclose(
        np.minimum(treated[3], synthetic.mean()), np.minimum(first[:, 0], second.mean())
    )
    assert_allclose(
        treated.apply(np.ptp) / synthetic.apply(np.ptp), [np.ptp(first) / np.ptp(second)]
    )
