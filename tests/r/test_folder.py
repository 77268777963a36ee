"""to_r_script replaces only the files that are as panelsc left them."""

import pytest

from panels import covariate_panel, factor_panel, long_model, wide_model
from panelsc import PanelSCError

NAMES = ["panel.csv", "units.csv", "predictors.csv", "periods.csv", "synth.R"]
FIRST, SECOND = wide_model(factor_panel(5)).fit(), wide_model(factor_panel(7, 19, seed=1)).fit()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def without_fingerprints(folder):
    """As releases 0.1 and 0.2 wrote it, on Windows."""
    text = (folder / "synth.R").read_text().split("# Fingerprints")[0]
    (folder / "synth.R").write_bytes(text.replace("\n", "\r\n").encode())


def assert_refused(folder, name):
    before = contents(folder)
    with pytest.raises(PanelSCError, match=f"already has .*'{name}'.*Nothing was written"):
        SECOND.to_r_script(folder)
    assert contents(folder) == before


@pytest.mark.parametrize("name", NAMES)
def test_a_file_of_the_users_stops_everything(tmp_path, name):
    (tmp_path / name).write_text("unit,time,y\n1,2000,3.0\n")
    assert_refused(tmp_path, name)


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_so_does_one_of_ours_that_was_added_to(tmp_path, name, is_old):
    FIRST.to_r_script(tmp_path)
    if is_old:
        without_fingerprints(tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write("path.plot(fit, prepared)\n")
    assert_refused(tmp_path, name)


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("training", [None, "mean(x, 2000, 2007) + at(y, 2003)"])
def test_a_script_can_be_run_again(tmp_path, is_old, training):
    formula = "y ~ unit + year | x + at(y, 2014)"
    matched = long_model(covariate_panel(units=5), formula, training_predictors=training).fit()
    (tmp_path / "used").mkdir()
    (tmp_path / "used" / "notes.txt").write_text("mine")
    for res in (matched, FIRST, FIRST, SECOND):
        res.to_r_script(tmp_path / "used")
        written = contents(tmp_path / "used")
        if is_old:
            without_fingerprints(tmp_path / "used")
    assert written == contents(SECOND.to_r_script(tmp_path / "new").parent) | {"notes.txt": b"mine"}


def test_links_folders_and_files_in_the_way_are_named(tmp_path):
    (tmp_path / "units.csv").mkdir()
    assert_refused(tmp_path, "units.csv")
    (tmp_path / "units.csv").rmdir()
    (tmp_path / "panel.csv").symlink_to(tmp_path / "elsewhere.csv")
    assert_refused(tmp_path, "panel.csv")
    (tmp_path / "file").touch()
    with pytest.raises(PanelSCError, match="is a file"):
        FIRST.to_r_script(tmp_path / "file" / "inside")


def test_old_files_that_may_have_been_edited_are_kept(tmp_path, capsys):
    FIRST.to_r_script(tmp_path)
    without_fingerprints(tmp_path)
    edited = (tmp_path / "synth.R").read_bytes().replace(b"2000:2015", b"2005:2015")
    (tmp_path / "synth.R").write_bytes(edited)
    FIRST.to_r_script(tmp_path)
    (copies,) = tmp_path.glob("replaced_*")
    assert contents(copies) == {"synth.R": edited}
    assert str(copies) in capsys.readouterr().err


def test_a_failed_write_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    def fail(path, data):
        path.write_text("unit,ti")
        raise OSError("No space left on device")

    FIRST.to_r_script(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(type(tmp_path), "write_bytes", fail)
    with pytest.raises(OSError, match="No space"):
        SECOND.to_r_script(tmp_path)
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == 5
