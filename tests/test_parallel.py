import io
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal

from panels import factor_panel, wide_model
from panelsc import PanelSCError, parallel, progress


def everything(n_jobs):
    model = wide_model(factor_panel(), treated=["u00", "u01"])
    res = model.fit("sdid")
    sampled = model.fit("bmc", draws=300, burn=50, chains=2, max_rank=5, n_jobs=n_jobs)
    parts = [
        res.placebo(n_jobs=n_jobs).gaps,
        res.leave_one_out(n_jobs=n_jobs).table,
        res.conf_int(0.2, "bootstrap", draws=20, n_jobs=n_jobs).table,
        res.conf_int(0.2, "jackknife", n_jobs=n_jobs).table,
        res.conf_int(0.2, "conformal", n_jobs=n_jobs).table,
        model.validate(["classic", "eopr"], max_placebos=6, n_jobs=n_jobs).table,
        sampled.posterior().draws,
    ]
    return np.concatenate([part.to_numpy().ravel() for part in parts])


@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
def test_numbers_do_not_depend_on_the_workers():
    assert_array_equal(everything(2), everything(None))


@pytest.mark.filterwarnings("ignore:.*The chains have not mixed")
def test_same_calls_run_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed", reason="dask[distributed] is not installed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            remote = everything(-1)
            pids = parallel.run_tasks(lambda _: os.getpid(), range(8), -1, "")
        assert set(pids) <= set(client.run(os.getpid).values())
    assert_array_equal(remote, everything(None))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_tasks_get_one_blas_thread(n_jobs):
    def threads(_):
        return {
            pool["num_threads"]
            for pool in threadpoolctl.threadpool_info()
            if pool["user_api"] == "blas"
        }

    before = threads(0)
    assert all(found <= {1} for found in parallel.run_tasks(threads, range(2), n_jobs, ""))
    assert threads(0) == before


@pytest.mark.parametrize("terminal", [True, False])
def test_bar_shows_at_a_terminal_and_not_in_a_log(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    wide_model(factor_panel()).fit().placebo()
    assert ("Placebos" in stream.getvalue()) == terminal
    assert terminal or not stream.getvalue()


@pytest.mark.parametrize(
    ("each", "workers", "told"),
    [(0.2, 1, None), (0.5, 1, "about 50 seconds"), (0.5, 2, None), (12, 4, "about 5 minutes")],
)
def test_a_long_run_says_so_once_and_early(each, workers, told, capsys):
    run = progress.Progress(100, progress.PLACEBOS, workers, None)
    run.record(1, 9.0)  # Compiling says nothing of the pace.
    for _ in range(5):
        run.record(1, each)
    early = capsys.readouterr().err
    for _ in range(94):
        run.record(1, each)
    assert not capsys.readouterr().err
    assert all(word in early for word in (told, "n_jobs", "max_placebos")) if told else not early


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_notice_reaches_a_log_and_is_no_warning(n_jobs, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONG_RUN", 0)
    monkeypatch.setattr(progress, "_ENOUGH", 1e-9)
    wide_model(factor_panel()).fit("eopr").summary(n_jobs=n_jobs)
    assert capsys.readouterr().err.count("(placebos) will take about") == 1


SLOW_RUN = """
import pathlib, signal, sys, time
from panelsc.parallel import run_tasks
signal.signal(signal.SIGINT, signal.default_int_handler)
def task(_):
    pathlib.Path(sys.argv[2]).touch()
    time.sleep(600)
run_tasks(task, range(4), int(sys.argv[1]), "")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", ["1", "2"])
def test_ctrl_c_stops_the_work(n_jobs, tmp_path):
    started = tmp_path / "started"
    with subprocess.Popen(
        [sys.executable, "-c", SLOW_RUN, n_jobs, started], stderr=subprocess.PIPE
    ) as run:
        try:
            while not started.exists() and run.poll() is None:
                time.sleep(0.05)
            run.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in run.communicate(timeout=60)[1]
        finally:
            run.kill()


def test_bad_n_jobs_is_named(prop99):
    with pytest.raises(PanelSCError, match="n_jobs must be"):
        prop99.leave_one_out(n_jobs=0)


def test_overlapping_runs_in_threads_leave_blas_as_it_was():
    def threads():
        return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        parallel.run_tasks(lambda _: (first_in.set(), second_in.wait(30)), [0], None, "")
        first_out.set()

    def second():
        first_in.wait(30)
        parallel.run_tasks(lambda _: (second_in.set(), first_out.wait(30)), [0], None, "")

    pools = threadpoolctl.ThreadpoolController().select(user_api="blas")
    with pools.limit(limits=2), ThreadPoolExecutor(2) as executor:
        before = threads()
        for future in [executor.submit(first), executor.submit(second)]:
            future.result()
        assert threads() == before


def test_a_backend_that_cannot_stream_still_works():
    with joblib.parallel_config(backend="multiprocessing"):
        assert parallel.run_tasks(abs, [-1, -2, -3], 2.0, "") == [1, 2, 3]
