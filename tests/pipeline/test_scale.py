"""What only large cohorts reach, with the thresholds brought down to a small one."""

from collections import Counter

import numpy as np
import pytest
from labs import run_steps

from hypnomark.artifacts import marker_data as dataset
from hypnomark.artifacts.build import Build, Checked
from hypnomark.evaluation.ridge import decomposed
from hypnomark.foundation.study import Study
from hypnomark.params import Params, load_params
from hypnomark.steps import validate
from hypnomark.studies import depositing
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study
from hypnomark.vault import Intake, Vault


def test_workers_ingest_the_same_and_a_killed_ingest_reads_nothing_twice(
    trained, tmp_path, monkeypatch
):
    study, lab = create_study(tmp_path), trained.parent / "lab"
    request = IngestRequest(lab, lab / "results.csv")
    monkeypatch.setattr(depositing, "LARGE_BYTES", 0)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setenv("HYPNOMARK_WORKERS", "2")
        patch.setattr(Intake, "add", lambda *_, **__: 1 / 0)
        ingest(study, load_params(study.params), request)
    monkeypatch.setattr(depositing, "deposit", None)
    assert ingest(study, load_params(study.params), request).outcomes == {"added": 20}
    ours, theirs = (Vault.open(x / "data").catalog().entries for x in (tmp_path, trained))
    assert [(e.sketch, e.hypnogram) for e in ours] == [(e.sketch, e.hypnogram) for e in theirs]
    assert not depositing.journal_of(study).exists()
    assert {path.stat().st_nlink for path in study.data.glob("recordings/*")} == {2}


def test_validation_in_batches_keeps_the_same_epochs(copy_of_trained, monkeypatch):
    shell, found = copy_of_trained(".dvc", "registry"), []
    shell.edit_params("max_failed_share: 0.2", "max_failed_share: 1")
    shell.edit_params("max_microvolts: null", "max_microvolts: 200")
    for size in (100_000, 50):
        monkeypatch.setattr(validate, "BATCH_EPOCHS", size)
        run_steps(shell.folder, "validate")
        build = Build(Study(shell.folder))
        found.append(build.file(build.validation).read(Checked))
    assert found[0] == found[1] and any(x.set_aside for x in found[0].recordings)


def test_a_full_stage_is_sampled_evenly_and_the_summaries_keep_every_epoch(trained, monkeypatch):
    monkeypatch.setattr(dataset, "_FEWEST", 1)
    whole, some, again = (
        dataset.load_cohort(
            Build(Study(trained)), Params(train={"max_epochs_per_stage": most})
        ).data
        for most in (None, 45, 45)
    )
    assert set(Counter(zip(some.visit_of_epoch, some.stage_of_epoch, strict=True)).values()) == {2}
    assert [x.epochs for x in some.summaries] == [x.epochs for x in whole.summaries]

    def rows(data):
        parts = (data.visit_of_epoch, data.stage_of_epoch, map(bytes, data.matrices["coh:alpha"]))
        return set(zip(*parts, strict=True))

    assert rows(some) == rows(again) < rows(whole) and len(rows(some)) == 80


def test_many_rows_are_decomposed_as_few_are():
    x = np.random.default_rng(0).normal(size=(400, 30))
    x[:, 0] = x[:, 1]
    left, sizes, right = decomposed(x)
    assert np.allclose(left * sizes @ right, x) and np.allclose(left.T @ left, np.eye(29))
