import pandas as pd
import pytest
from numpy.testing import assert_allclose

from panels import factor_panel, long_model, prop99_model, to_long
from panelsc import PanelSCError
from panelsc.r import bridge


def test_missing_r_and_rpy2_say_what_to_install(prop99, monkeypatch):
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(bridge.shutil, "which", lambda _: None)
    monkeypatch.setattr(bridge.importlib.util, "find_spec", lambda _: None)
    with pytest.raises(ImportError, match=r'r-base-core.*pip install rpy2.*packages\("Synth"\)'):
        prop99.compare_with_r()


def test_rpy2_too_new_for_r_is_named(monkeypatch):
    def fail(name):
        raise OSError("symbol 'R_getVar' not found in library 'libR.so'")

    monkeypatch.setenv("R_HOME", "somewhere")
    with monkeypatch.context() as patch, pytest.raises(PanelSCError) as caught:
        patch.setattr(bridge.importlib.util, "find_spec", lambda _: True)
        patch.setattr(bridge.importlib, "import_module", fail)
        bridge.load_r("Synth")
    assert caught.match(r"too new.*R_getVar.*rpy2==3\.5\.17")


def test_script_holds_no_text_of_the_users(tmp_path):
    name = '"); q("'
    wide = factor_panel().rename(columns={"u01": name, "u02": "=1+1"})
    data = to_long(wide).assign(**{name: lambda frame: frame["y"] ** 2})
    script = long_model(data, f"y ~ unit + year | `{name}`").fit().to_r_script(tmp_path)
    assert "q(" not in script.read_text()
    assert pd.read_csv(tmp_path / "units.csv")["name"].tolist()[:2] == [name, "'=1+1"]
    written = pd.read_csv(tmp_path / "panel.csv").pivot(index="time", columns="unit", values="y")
    assert_allclose(written, wide.sort_index(axis=1), rtol=1e-15)


def test_other_methods_have_no_script(tmp_path):
    with pytest.raises(PanelSCError, match="only the 'classic'"):
        prop99_model().fit("eopr").to_r_script(tmp_path)


def test_on_windows_rpy2_may_find_r_in_the_registry(monkeypatch):
    def fail(name):
        raise OSError("asked rpy2")

    monkeypatch.delenv("R_HOME", raising=False)
    with monkeypatch.context() as patch, pytest.raises(PanelSCError) as caught:
        patch.setattr(bridge.shutil, "which", lambda _: None)
        patch.setattr(bridge.sys, "platform", "win32")
        patch.setattr(bridge.importlib.util, "find_spec", lambda _: True)
        patch.setattr(bridge.importlib, "import_module", fail)
        bridge.load_r("Synth")
    assert caught.match("asked rpy2")


def test_script_sends_no_predictor_that_synth_refuses(tmp_path):
    wide = factor_panel()
    script = long_model(to_long(wide / wide.loc[2003])).fit().to_r_script(tmp_path).read_text()
    assert (
        script.count('list("y"') == len(script.split("custom.v")[1].split(")")[0].split(",")) == 15
    )
    assert 'list("y", 2003' not in script
    data = to_long(wide).eval("own = unit == 'u00'")
    with pytest.raises(PanelSCError, match="same for every donor: own"):
        long_model(data, "y ~ unit + year | own + y").fit(v="equal").to_r_script(tmp_path)
