import os
import subprocess
import sys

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
