import json
import shutil

import numpy as np
import pytest

from hypnomark import Predictor
from hypnomark.errors import NoModelError
from hypnomark.registry import Registry, promote, rollback, unpin
from hypnomark.registry.publishing import Provenance, register, retire_the_rest


@pytest.fixture
def publish(trained, tmp_path):
    """Registers GLU-N2 with this evidence, and returns the champion and the challenger."""
    for name in ("dvc.yaml", "params.yaml"):
        shutil.copy(trained / name, tmp_path)
    shutil.copytree(trained / "registry", tmp_path / "registry")
    folder, registry = (
        shutil.copytree(trained / "build/models/GLU-N2", tmp_path / "m"),
        Registry(tmp_path),
    )

    def publish(r2, validated=True, **evidence):
        recipe = json.loads((folder / "recipe.json").read_text())
        recipe["evidence"] |= {"validated": validated} | evidence
        recipe["evidence"]["value"]["per_person"]["r2"] = r2
        (folder / "recipe.json").write_text(json.dumps(recipe))
        list(register(registry, [folder], Provenance(None, "hash", {})))
        aliases = registry.client.get_registered_model("GLU-N2").aliases
        return int(aliases.get("champion", 0)) or None, int(aliases["challenger"])

    publish.registry = registry
    return publish


def test_scores_compare_only_on_the_same_people_and_question(publish):
    assert publish(0.05) == (1, 2)
    assert publish(0.98) == publish(0.98) == (3, 3)
    assert publish(0.05, question="another") == (4, 4)


def test_a_champion_that_the_newest_sweep_fails_loses_the_alias_until_one_passes(publish):
    assert publish(0.99, validated=False) == (None, 2)
    assert publish.registry.versions_of("GLU-N2")[0].summary.outcome == "revoked"
    assert publish(0.1) == (3, 3)
    assert publish.registry.versions_of("GLU-N2")[0].summary.validated


def test_a_dropped_target_is_not_served_until_it_comes_back(publish, trained):
    assert publish(0.98) == (2, 2)
    notices = retire_the_rest(publish.registry, [trained / "build/models/HDL-N2"])
    assert [notice.split(":")[0] for notice in notices] == ["GLU-N2", "GLU-N3", "GLU-night"]
    assert [v.name for v in publish.registry.versions() if v.aliases] == ["HDL-N2"]
    assert publish(0.98) == (2, 2) and publish.registry.versions_of("GLU-N2")[1].summary.validated


def test_another_study_s_models_on_a_server_are_left_alone(publish, trained, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", publish.registry.uri)
    other = shutil.copytree(trained / "build/models/HDL-N2", tmp_path / "other")
    (other / "people.json").write_text('{"vault": "another", "people": []}')
    assert retire_the_rest(Registry(), [other]) == []


def test_a_champion_that_a_person_took_off_stays_off(publish):
    publish(0.98)
    publish.registry.client.delete_registered_model_alias("GLU-N2", "champion")
    assert publish(0.98) == (None, 2)


def test_the_pipeline_never_moves_a_person_s_choice(publish):
    publish(0.97)
    publish.registry.client.set_registered_model_alias("GLU-N2", "champion", "1")  # as the UI does
    assert publish(0.98) == (1, 3)
    assert unpin(publish.registry, "GLU-N2") == 3
    promote(publish.registry, "glu-n2", 2)
    assert publish(0.99) == (2, 4)


def test_rollback_walks_back_through_the_champions(publish):
    publish(0.97), publish(0.98)
    assert [rollback(publish.registry, "GLU-N2").number for _ in range(2)] == [2, 1]
    with pytest.raises(NoModelError, match="no earlier champion"):
        rollback(publish.registry, "GLU-N2")


def test_plain_sql_reads_what_mlflow_reads(publish):
    publish(0.98), publish(0.99)
    publish.registry.client.delete_model_version("GLU-N2", "2")
    by_mlflow = sorted(publish.registry._ask_mlflow(), key=lambda v: (v.name, v.number))
    assert publish.registry.versions() == by_mlflow and len(by_mlflow) == 7


def test_a_version_carries_its_run_card_and_signature(models_only, monkeypatch):
    import mlflow.pyfunc

    client = Registry(models_only.folder).client
    version = client.get_model_version_by_alias("GLU-N2", "champion")
    run = client.get_run(version.run_id)
    assert version.description.startswith("Validated.")
    assert {"balanced_accuracy", "q_value", "linear_auc", "r2"} <= run.data.metrics.keys()
    assert len(client.get_metric_history(version.run_id, "gradient_norm")) == 20
    assert len(run.data.tags["mlflow.source.git.commit"]) == 40 and run.data.tags[
        "data_hash"
    ].endswith(".dir")
    assert client.get_run(run.data.tags["mlflow.parentRunId"]).data.metrics["models"] == 6
    monkeypatch.setenv("MLFLOW_TRACKING_URI", Registry(models_only.folder).uri)
    model = mlflow.pyfunc.load_model("models:/GLU-N2@champion")
    assert model.metadata.signature.inputs.inputs[0].shape == (-1, 5, 19, 19)
    assert model.predict({"images": np.zeros((2, 5, 19, 19), "f4")})["outputs"].shape == (2, 4)
    assert str(models_only.folder) in version.source


def test_a_promoted_model_that_failed_the_gate_says_so(models_only, newcomer):
    with pytest.raises(NoModelError, match="--alias challenger"):
        Predictor(models_only.folder).predict(newcomer, target="HDL")
    assert "not validated" in models_only.run("hypnomark", "promote", "HDL-N2", 1).stderr
    answer = Predictor(models_only.folder).predict(newcomer, target="HDL", stage="N2")
    assert not answer.predictions[0].model.validated and "Do not rely" in answer.warnings[-1]
    assert (
        "Did you mean `HDL-N2`"
        in models_only.run("hypnomark", "rollback", "HDLN2", ok=False).stderr
    )
