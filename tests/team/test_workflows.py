from pathlib import Path

from ruamel.yaml import YAML
from studies import Terminal

from hypnomark.studies.init import WORKFLOW, create_study
from hypnomark.studies.retraining import changes

ROOT = Path(__file__).parents[2]
WORKFLOWS = sorted(ROOT.glob(".github/workflows/*.yml"))


def test_the_files_pass_their_schemas_and_zizmor():
    shell = Terminal(ROOT)
    assert len(WORKFLOWS) == 3
    shell.run("check-jsonschema", "--builtin-schema", "vendor.github-workflows", *WORKFLOWS)
    shell.run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "serving/compose.yaml")
    assert "No findings" in shell.run("zizmor", "--offline", *WORKFLOWS).output


def test_secrets_meet_no_pull_request_cache_artifact_or_write_permission():
    for path in (path for path in WORKFLOWS if "secrets." in path.read_text()):
        workflow = YAML(typ="safe").load(path)
        assert workflow["permissions"] == {} and not any(
            "pull_request" in x for x in workflow["on"]
        )
        for job in workflow["jobs"].values():
            assert "secrets." not in str(job) or job["permissions"] == {"contents": "read"}
            assert not any(word in str(job) for word in ("cache:", "/cache", "artifact"))


def test_a_new_study_gets_the_retraining_workflow(tmp_path):
    assert (create_study(tmp_path).root / WORKFLOW).read_text() == (ROOT / WORKFLOW).read_text()


def test_the_summary_lists_only_what_changed():
    header = "model,balanced_accuracy,auc,q_value\n"
    summary = changes(header + "A,0.5,0.6,0.3\nB,0.4,0.5,1", header + "A,0.7,0.8,0.01\nB,0.4,0.5,1")
    assert "| A | 0.5 → 0.7 | 0.6 → 0.8 | 0.3 → 0.01 |" in summary and "| B |" not in summary
