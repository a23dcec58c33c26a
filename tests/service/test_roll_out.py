"""roll-out.sh in a real shell, with a stand-in for `docker` that records its calls."""

import os
import shutil
import subprocess
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from hypnomark.service.limits import Limits

SERVING = Path(__file__).parents[2] / "serving"
DOCKER = """#!/bin/sh
echo "$*" >> calls
case "$*" in *reload*) cat > loaded;; esac
case "$*" in *"${FAILING:-nothing fails}"*) exit 1;; esac
"""
RELOAD = "caddy caddy reload --adapter caddyfile --config -"
SETTINGS = "HYPNOMARK_IMAGE=old:1\nHYPNOMARK_TOKEN=secret\n"


@pytest.fixture
def host(tmp_path):
    shutil.copytree(SERVING, tmp_path, dirs_exist_ok=True)
    (tmp_path / "bin").mkdir()
    for name, script in (("docker", DOCKER), ("sleep", "#!/bin/sh\n")):
        (tmp_path / "bin" / name).write_text(script)
        (tmp_path / "bin" / name).chmod(0o755)
    (tmp_path / ".env").write_text(SETTINGS)
    return tmp_path


def roll_out(host, failing=""):
    (host / "calls").write_text("")
    env = os.environ | {"PATH": f"{host / 'bin'}:{os.environ['PATH']}", "FAILING": failing}
    done = subprocess.run(
        ["sh", "roll-out.sh", "new:2"], cwd=host, env=env, capture_output=True, text=True
    )
    done.calls = (host / "calls").read_text().splitlines()
    return done


@settings(max_examples=15)
@given(
    token=st.text("ab=$\\'\" /&%", min_size=1, max_size=8),
    image=st.sampled_from(["", "HYPNOMARK_IMAGE=old:1\n", "export HYPNOMARK_IMAGE=old:1\n"]),
    ending=st.sampled_from(["", "\n"]),
)
def test_only_the_image_changes_in_env(host, token, image, ending):
    (host / ".env").write_text(f"{image}HYPNOMARK_TOKEN={token}{ending}")
    (host / ".env").chmod(0o600)
    assert roll_out(host).returncode == 0
    assert (host / ".env").read_text() == f"HYPNOMARK_TOKEN={token}\nHYPNOMARK_IMAGE=new:2\n"
    assert (host / ".env").stat().st_mode & 0o777 == 0o600


def test_a_token_with_the_image_joined_to_it_is_refused(host):
    (host / ".env").write_text("HYPNOMARK_TOKEN=secretHYPNOMARK_IMAGE=old:1\n")
    done = roll_out(host)
    assert done.returncode and "its own line" in done.stderr and "secret" not in done.stderr
    assert not done.calls


def test_each_replica_leaves_caddy_before_it_is_replaced_and_the_caddyfile_is_loaded(host):
    assert roll_out(host).calls[-5:] == [
        f"compose exec -T --env HYPNOMARK_UPSTREAMS=replica-2:3000 {RELOAD}",
        "compose up --detach --no-deps --wait replica-1",
        f"compose exec -T --env HYPNOMARK_UPSTREAMS=replica-1:3000 {RELOAD}",
        "compose up --detach --no-deps --wait replica-2",
        f"compose exec -T {RELOAD}",
    ]
    assert (host / "loaded").read_text() == (host / "Caddyfile").read_text()


@pytest.mark.parametrize("failing", ["pull", "validate", "reload", "--wait replica-1"])
def test_after_a_failure_the_second_replica_and_env_keep_the_old_image(host, failing):
    done = roll_out(host, failing)
    assert done.returncode and (host / ".env").read_text() == SETTINGS
    assert not any(call.endswith("--wait replica-2") for call in done.calls)
    if any("HYPNOMARK_UPSTREAMS" in call for call in done.calls):
        assert done.calls[-1] == f"compose exec -T {RELOAD}"


def test_a_caddyfile_without_the_admin_socket_is_loaded_by_a_restart(host):
    (host / "Caddyfile").write_text("{\n\tadmin off\n}\n")
    done = roll_out(host)
    assert done.returncode == 0 and done.calls[-1] == "compose restart caddy"
    assert not any("reload" in call for call in done.calls)


def test_compose_passes_every_limit_on_and_waits_longer_than_a_request_may_take():
    services = YAML(typ="safe").load(SERVING / "compose.yaml")["services"]
    for name in (f"HYPNOMARK_{field.name.upper()}" for field in fields(Limits)):
        for replica in ("replica-1", "replica-2"):
            assert services[replica]["environment"][name] == f"${{{name}:-}}"
    longest_request = f"${{HYPNOMARK_MAX_SECONDS:-{Limits().max_seconds}}}s"
    for service in services.values():
        assert service["stop_grace_period"] == f"1m{longest_request}"
