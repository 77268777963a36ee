import subprocess
import sys


def test_import_leaves_the_heavy_libraries_unloaded():
    code = "import sys, panelsc; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "panelsc.model" in loaded
    assert not {"formulaic", "matplotlib", "numba", "rpy2", "statsmodels"} & set(loaded)
