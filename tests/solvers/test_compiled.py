import os
import subprocess
import sys

import pytest

SCRIPT = """
import sys
from panelsc.solvers.compiled import kernel

def double(x):
    return 2 * x

double.__module__ = "panelsc.example"
sys.modules["panelsc.example"] = sys.modules["__main__"]
print(kernel(double)(21))
"""


def run(*arguments, **environment):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.stdout.strip() == "42", done.stderr
    return done.stderr


def test_kernels_compile_once_with_a_notice(tmp_path):
    script = tmp_path / "example.py"
    script.write_text(SCRIPT)
    assert "compiling" in run(script)
    assert "compiling" not in run(script)


def test_kernels_run_with_nowhere_to_cache(tmp_path):
    script, blocked = tmp_path / "example.py", tmp_path / "__pycache__"
    script.write_text(SCRIPT)
    # A file where each cache folder would go stops even root from writing there.
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert "compiling" in run(script, **places)


USERS_OWN = """
import numba, numpy as np, panelsc, warnings
warnings.simplefilter("ignore")
model = panelsc.simulate.tasc(units=6, pre=8, post=2).model()
seed, draw = numba.njit(lambda: np.random.seed(1)), numba.njit(lambda: np.random.random())
seed()
expected = draw()
seed()
for method in ("horseshoe", "bmc"):
    model.fit(method, draws=4, burn=0, chains=1)
assert draw() == expected
scope = {}
exec("def double(x): return 2 * x", scope)
print(numba.njit(scope["double"])(21))
"""


def test_the_users_own_compiled_code_is_left_alone():
    assert "Traceback" not in run("-c", USERS_OWN)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_broken_cache_is_written_again(tmp_path, suffix):
    script, cache = tmp_path / "example.py", {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    script.write_text(SCRIPT)
    run(script, **cache)
    (broken,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    broken.write_bytes(broken.read_bytes()[:40])
    assert "compiling" in run(script, **cache)
    assert "compiling" not in run(script, **cache)


def test_kernels_run_when_the_cache_is_full(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))\nprint("
    script = tmp_path / "example.py"
    script.write_text(SCRIPT.replace("print(", limit))
    assert "compiling" in run(script, NUMBA_CACHE_DIR=str(tmp_path))
