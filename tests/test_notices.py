"""What a long run says, on a clock that the tests move."""

import threading
from types import SimpleNamespace

import pytest

from panels import covariate_panel, factor_panel, long_model, wide_model
from panelsc import parallel, progress
from panelsc.estimators import Classic


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(progress, "_threads", threading.local())
    return clock


def slow_down(monkeypatch, wait):
    fit = Classic.fit
    monkeypatch.setattr(Classic, "fit", lambda *given: (wait(), fit(*given))[1])
    monkeypatch.setattr(Classic, "batch", lambda *given: None)


@pytest.mark.parametrize(("each", "told"), [(0.5, ""), (2, "about 40 seconds")])
def test_compiling_is_not_counted(each, told, clock, capsys):
    def task(item):
        with progress.working_clock().stopped():
            clock.now += 60 * (item in (0, 2))
        clock.now += each

    parallel.run_tasks(task, range(20), None, progress.PLACEBOS)
    notice = capsys.readouterr().err
    assert told in notice if told else not notice


def test_the_clock_stands_while_numba_compiles(clock):
    from numba.core import event

    from panelsc.solvers.compiled import kernel

    class Slow(event.Listener):
        def on_start(self, _):
            clock.now += 100

        def on_end(self, _): ...

    with event.install_listener("numba:compile", Slow()):
        assert kernel(eval("lambda x: x + 1"))(1) == 2
    assert (clock.now, progress.working_clock().read()) == (100, 0)


def test_a_notice_names_the_option_that_applies(clock, monkeypatch, capsys):
    model = wide_model(factor_panel())
    slow_down(monkeypatch, lambda: setattr(clock, "now", clock.now + 4))
    model.fit().placebo()
    assert "48 seconds. n_jobs=-1 uses every core, and res.using(max_" in capsys.readouterr().err
    model.validate(["classic"])
    assert "and max_placebos= runs fewer" in capsys.readouterr().err


@pytest.mark.parametrize(("each", "notices"), [(4, 0), (7, 1)])
def test_many_comparisons_give_one_notice(each, notices, clock, monkeypatch, capsys):
    slow_down(monkeypatch, lambda: setattr(clock, "now", clock.now + each))
    wide_model(factor_panel(), treated=[f"u0{unit}" for unit in range(6)]).fit()
    assert capsys.readouterr().err.count("(6 comparisons) will take about 42 seconds") == notices


def test_one_long_fit_speaks_while_it_runs(monkeypatch):
    notices, told = [], threading.Event()
    monkeypatch.setattr(progress, "_LONG_RUN", 0.01)
    monkeypatch.setattr(progress, "tell", lambda text: (notices.append(text), told.set()))
    slow_down(monkeypatch, lambda: told.wait(30))
    long_model(covariate_panel(), "y ~ unit + year | x + y").fit(v="equal")
    assert len([text for text in notices if "is still running" in text]) == 1
