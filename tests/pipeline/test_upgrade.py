import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import Terminal

from hypnomark.errors import InputError
from hypnomark.foundation.installation import PACKAGE
from hypnomark.params import load_params
from hypnomark.steps import PIPELINES
from hypnomark.studies.init import WORKFLOW, create_study, study_files
from hypnomark.studies.upgrade import upgrade
from hypnomark.studies.yaml_merge import load, with_values

RELEASED = PACKAGE / "studies/released/0.1.0"
WITH_SERVING = PACKAGE / "studies/released/0.1.0+99ee026"
RELEASES = sorted(RELEASED.parent.iterdir())
DEPLOY = ".github/workflows/deploy.yml"
CURRENT = study_files("biomarkers")
OWN_STAGE = """
  # Ours, for the paper.
  figures:
    cmd: Rscript figures.R  # needs ggplot2
    deps: [metrics/models.csv]

plots:"""


@pytest.fixture
def study(tmp_path):
    made = create_study(tmp_path)
    made.pipeline.write_text((RELEASED / "biomarkers.yaml").read_text())
    (tmp_path / WORKFLOW).write_text((RELEASED / "retrain.yml").read_text())
    return made


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_untouched_files_become_the_current_ones_and_a_second_run_does_nothing(study):
    shell = Terminal(study.root)
    assert "Would change: dvc.yaml" in shell.run("hypnomark", "upgrade", "--dry-run").stdout
    assert "${code}" in study.pipeline.read_text()
    assert upgrade(study).changed == ["dvc.yaml", WORKFLOW]
    assert {name: (study.root / name).read_text() for name in CURRENT} == CURRENT
    assert "Nothing to change" in shell.run("hypnomark", "upgrade").stdout


def test_own_stages_values_and_comments_stay(study):
    edit(study.pipeline, "\nplots:", OWN_STAGE)
    edit(
        study.pipeline, "${code}/training\n", "${code}/training  # Mind this.\n      - notes.txt\n"
    )
    edit(study.pipeline, "[contract, validation]", "[contract, validation, ours]  # three")
    edit(study.root / WORKFLOW, "17 3 * * 1", "0 5 * * *")
    done, text = upgrade(study), study.pipeline.read_text()
    stages = load(text)["stages"]
    assert OWN_STAGE in text and "# Mind this." in text and "ours]  # three" in text
    assert set(stages["train"]["deps"]) == {
        *load(CURRENT["dvc.yaml"])["stages"]["train"]["deps"],
        "notes.txt",
    }
    assert (study.root / WORKFLOW).read_text() == CURRENT[WORKFLOW].replace(
        "17 3 * * 1", "0 5 * * *"
    )
    assert not done.conflicts and not upgrade(study).changed


def test_what_both_changed_stays_the_user_s_and_keeps_working(study):
    edit(study.pipeline, "${step} train", "${step} train && notify")
    (conflict,) = upgrade(study).conflicts
    assert "stages.train.cmd" in conflict and "cmd: hypnomark step train" in conflict
    assert "${step} train && notify" in study.pipeline.read_text()
    assert "train" in Terminal(study.root).run("dvc", "stage", "list").stdout
    assert (study.local / "bin").is_symlink() and not upgrade(study).changed


def test_a_file_that_dvc_rewrote_is_upgraded_too(study):
    Terminal(study.root).run("dvc", "stage", "add", "--name", "ours", "--outs", "x", "touch x")
    study.pipeline.write_bytes(study.pipeline.read_bytes().replace(b"\n", b"\r\n"))
    upgrade(study)
    found = load(study.pipeline.read_text())
    assert found["stages"].pop("ours") and found == load(CURRENT["dvc.yaml"])


def test_missing_parameters_are_written_with_the_values_that_they_had(study):
    study.params.write_text(
        "# Our study.\ntrain: {seed: 4}  # lucky\n"
        "features:\n  bands:\n    sigma: [11, 15]\ntargets:\n"
    )
    before = load_params(study.params)
    upgrade(study)
    text = study.params.read_text()
    assert load_params(study.params) == before and "# Our study." in text and "# lucky" in text
    assert load(text) == before.model_dump(mode="json") and not upgrade(study).changed


def test_a_newer_default_is_listed_and_not_adopted(study):
    edit(study.params, "covariates: auto", "covariates: []")
    said = Terminal(study.root).run("hypnomark", "upgrade").stdout
    assert 'targets.covariates: "auto"  (this study: [])' in said
    assert load_params(study.params).targets.covariates == ()


@pytest.mark.long
@settings(max_examples=12)
@given(st.sets(st.integers(0, 200), max_size=25))
def test_no_value_changes_whichever_lines_were_deleted(study, deleted):
    lines = CURRENT["params.yaml"].replace("passes: 20", "passes: 7")
    lines = with_values(
        lines, {("contract", "electrodes"): ["C3", "C4"], ("contract", "sfreq"): 256}
    ).splitlines()
    leaves = {
        k for k in deleted if k < len(lines) and lines[k].partition("#")[0].strip()[-1:] != ":"
    }
    leaves -= {k for k, line in enumerate(lines) if "delta:" in line or "coherence:" in line}
    study.params.write_text("\n".join(x for k, x in enumerate(lines) if k not in leaves))
    before = load_params(study.params)
    upgrade(study)
    assert load(study.params.read_text()) == before.model_dump(mode="json")


def test_a_file_that_cannot_be_read_stops_it_before_any_change(study):
    before = study.pipeline.read_text()
    (study.root / WORKFLOW).write_text("on: [")
    with pytest.raises(InputError, match=r"retrain\.yml.*nothing was changed"):
        upgrade(study)
    assert study.pipeline.read_text() == before


def test_a_deleted_workflow_stays_deleted(study):
    (study.root / WORKFLOW).unlink()
    assert upgrade(study).changed == ["dvc.yaml"]


def study_of_release(release, folder, pipeline="biomarkers"):
    made = create_study(folder, pipeline)
    for name in study_files(pipeline):
        frozen = release / (f"{pipeline}.yaml" if name == "dvc.yaml" else name.rpartition("/")[2])
        if frozen.exists():
            (folder / name).write_text(frozen.read_text())
    return made


@pytest.mark.parametrize("pipeline", PIPELINES)
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_untouched_file_of_every_release_becomes_the_current_one(release, pipeline, tmp_path):
    study, current = study_of_release(release, tmp_path, pipeline), study_files(pipeline)
    (tmp_path / "serving/roll-out.sh").chmod(0o750)
    assert not upgrade(study).conflicts
    assert {name: (tmp_path / name).read_text() for name in current} == current
    assert (tmp_path / "serving/roll-out.sh").stat().st_mode & 0o777 == 0o750


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [(WORKFLOW, "17 3 * * 1", "0 5 * * *"), (DEPLOY, "name: Deploy", "name: Ship")],
)
def test_a_changed_workflow_gets_the_release_s_changes_too(release, name, old, new, tmp_path):
    study = study_of_release(release, tmp_path)
    edit(tmp_path / name, old, new)
    assert not upgrade(study).conflicts
    assert load((tmp_path / name).read_text()) == load(CURRENT[name].replace(old, new, 1))


def test_a_step_whose_action_the_lab_updated_is_reported_when_the_release_changes_it(tmp_path):
    study = study_of_release(WITH_SERVING, tmp_path)
    edit(tmp_path / WORKFLOW, "checkout@11bd", "checkout@22bd")
    (conflict,) = upgrade(study).conflicts
    assert "clean: false" in conflict


@pytest.mark.parametrize("name", ["Caddyfile", "roll-out.sh", "compose.yaml"])
def test_a_changed_serving_file_is_kept_and_reported_until_it_has_the_changes(name, tmp_path):
    study, path = study_of_release(WITH_SERVING, tmp_path), tmp_path / "serving" / name
    ours = path.read_text() + "# Ours.\n"
    path.write_text(ours)
    done = upgrade(study)
    (conflict,) = done.conflicts
    assert path.read_text() == ours and f"serving/{name}" not in done.changed
    assert conflict.startswith(f"serving/{name}") and "HYPNOMARK_CADDY_ADMIN" in conflict

    path.write_text(CURRENT[f"serving/{name}"] + "# Ours.\n")
    done = upgrade(study)
    assert not done.conflicts and not done.changed
