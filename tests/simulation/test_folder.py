import json

import numpy as np
import pytest
import typer
from openpyxl import load_workbook
from scipy.io import loadmat
from typer.testing import CliRunner

from hypnomark.cli.simulate import simulate
from hypnomark.errors import InputError
from hypnomark.simulation import MANIFEST, SHEET, STAGES, Cohort, write_cohort

TINY = Cohort(1, epochs=1)


def contents(folder, pattern="*"):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob(pattern) if p.is_file()}


def run(folder, *options):
    app = typer.Typer()
    app.command()(simulate)
    return CliRunner().invoke(app, [str(folder), "--participants", "1", "--epochs", "1", *options])


def test_the_folder_holds_the_cohort_in_the_study_layout(tmp_path):
    cohort = Cohort(2, epochs=2, seed=3)
    write_cohort(tmp_path, cohort)

    assert [len(list((tmp_path / stage).iterdir())) for stage in STAGES] == [4] * 4
    stored = loadmat(tmp_path / "N2" / "sim01_B1_0003.mat")["current_epoch"]
    assert stored.dtype == np.float32
    assert np.array_equal(stored, next(cohort.epochs_of(cohort.people[1], "N2")))

    header, *rows = load_workbook(tmp_path / SHEET).active.values
    assert header[:6] == (
        "Participant", "TAC (mmol/L)", "ADA (U/L)", "ADA2 (U/L)", "%ADA2", "GLU (mg/dL)",
    )  # fmt: skip
    assert rows == [(person.name, *person.markers.values()) for person in cohort.people]

    manifest = json.loads((tmp_path / MANIFEST).read_text())
    assert manifest["simulated"] is True
    assert Cohort(**manifest["settings"]) == cohort
    assert [effect["marker"] for effect in manifest["planted_effects"]] == ["GLU", "CPK", "ADA2"]


def test_an_earlier_simulation_is_replaced_whole(tmp_path):
    write_cohort(tmp_path / "again", Cohort(2, epochs=2, seed=1))
    write_cohort(tmp_path / "again", TINY)
    write_cohort(tmp_path / "fresh", TINY)
    assert contents(tmp_path / "again", "*.mat") == contents(tmp_path / "fresh", "*.mat")


def test_an_interrupted_simulation_can_be_run_again(tmp_path):
    write_cohort(tmp_path, TINY)
    whole = contents(tmp_path, "*.mat")
    (tmp_path / "REM" / "sim01_A1_0004.mat").write_bytes(b"")
    write_cohort(tmp_path, TINY)
    assert contents(tmp_path, "*.mat") == whole


@pytest.mark.parametrize("simulated_before", [False, True])
@pytest.mark.parametrize(
    "name", ["notes.txt", SHEET, MANIFEST, "N1/lab_A1_0001.mat", "N1/sim01_A1_0001.mat", "own/x"]
)
def test_a_folder_with_a_file_of_the_user_is_left_untouched(tmp_path, name, simulated_before):
    if simulated_before:
        write_cohort(tmp_path, TINY)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"mine": true}')
    before = contents(tmp_path)
    with pytest.raises(InputError, match="new or empty folder"):
        write_cohort(tmp_path, TINY)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("target", ["file", "file/below"])
def test_a_file_in_the_way_is_explained(tmp_path, target):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="Choose a"):
        write_cohort(tmp_path / target, TINY)


def test_the_command_says_simulated_and_keeps_progress_on_standard_error(tmp_path):
    result = run(tmp_path)
    assert result.exit_code == 0
    assert "4 simulated epochs" in result.stdout
    assert "100%" in result.stderr
    assert "100%" not in result.stdout


def test_no_effects_is_an_effect_size_of_zero(tmp_path):
    run(tmp_path / "none", "--no-effects")
    run(tmp_path / "zero", "--effect-size", "0")
    run(tmp_path / "default")
    none, zero, default = (contents(tmp_path / n, "*.mat") for n in ("none", "zero", "default"))
    assert none == zero != default
    assert json.loads((tmp_path / "none" / MANIFEST).read_text())["planted_effects"] == []


def test_no_effects_with_an_effect_size_is_refused(tmp_path):
    result = run(tmp_path, "--no-effects", "--effect-size", "2")
    assert isinstance(result.exception, InputError)
    assert not contents(tmp_path)
