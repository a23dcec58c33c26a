import os
import re
import socket
import ssl
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML
from studies import Terminal, free_port, needs, running, wait_until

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
            # DVC's cache and ours are folders that stay on the runner.
            text = str(job).replace(".dvc/cache", "").replace(".hypnomark/caches", "")
            assert not any(word in text for word in ("cache:", "/cache", "artifact"))


def test_a_new_study_holds_every_file_that_its_workflows_use(tmp_path):
    root = create_study(tmp_path).root
    texts = [(root / name).read_text() for name in (WORKFLOW, ".github/workflows/deploy.yml")]
    used = set(re.findall(r"serving/[\w.-]+", "".join(texts)))
    assert len(used) == 3 and all((root / name).is_file() for name in used)
    assert all("HYPNOMARK_SOURCE }}" in text and "/whl/cpu" in text for text in texts)


def jobs(name):
    return YAML(typ="safe").load(ROOT / ".github/workflows" / name)["jobs"]


def passes(job, **env):
    command = ["bash", "-e", "-c", job["steps"][0]["run"]]
    return not subprocess.run(command, env=os.environ | env, capture_output=True).returncode


def test_data_is_decrypted_only_on_a_machine_that_the_lab_chose():
    found = jobs("retrain.yml")
    (job,) = (job for job in found.values() if "secrets." in str(job))
    assert (job["if"], job["runs-on"]) == (
        "vars.RETRAIN_RUNNER != ''",
        "${{ vars.RETRAIN_RUNNER }}",
    )
    assert passes(found["no-runner"], MEANT="") and not passes(found["no-runner"], MEANT="ours")


@pytest.mark.parametrize(
    ("approvers", "tag", "allowed"),
    [("a Lab-Head", "12", True), ("", "12", False), ("lab-heads", "12", False),
     ("lab-head", "1'2", False)],
)  # fmt: skip
def test_only_an_approver_rolls_out(approvers, tag, allowed):
    found, who = jobs("deploy.yml"), {"GITHUB_TRIGGERING_ACTOR": "lab-head"}
    assert found["roll-out"]["needs"] == "approval" and "if" not in found["roll-out"]
    assert passes(found["approval"], APPROVERS=approvers, TAG=tag, **who) == allowed


def test_caddy_answers_a_client_that_asks_for_an_ip_address(tmp_path):
    """As behind Docker, the address that clients use is not the one that Caddy listens on."""
    port = free_port()
    with running(
        needs("caddy"), "run", "--config", ROOT / "serving/Caddyfile", log=tmp_path / "caddy.log",
        HYPNOMARK_SITE="127.0.0.2", HYPNOMARK_PORT=str(port), HYPNOMARK_BIND="127.0.0.1",
        HYPNOMARK_UPSTREAMS=f"127.0.0.1:{port}",
        XDG_DATA_HOME=str(tmp_path), XDG_CONFIG_HOME=str(tmp_path),
    ):  # fmt: skip
        root = tmp_path / "caddy/pki/authorities/local/root.crt"
        trust = wait_until(lambda: ssl.create_default_context(cafile=root))

        def names():
            plain = socket.create_connection(("127.0.0.1", port))
            with plain, trust.wrap_socket(plain, server_hostname="127.0.0.2") as secure:
                return secure.getpeercert()["subjectAltName"]

        assert wait_until(names, 20) == (("IP Address", "127.0.0.2"),)


def test_the_summary_lists_only_what_changed():
    header = "model,balanced_accuracy,auc,q_value\n"
    summary = changes(header + "A,0.5,0.6,0.3\nB,0.4,0.5,1", header + "A,0.7,0.8,0.01\nB,0.4,0.5,1")
    assert "| A | 0.5 → 0.7 | 0.6 → 0.8 | 0.3 → 0.01 |" in summary and "| B |" not in summary
