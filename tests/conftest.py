import gc
import os
import shutil
from pathlib import Path

import pytest
import quick
from filelock import FileLock
from hypothesis import HealthCheck, settings
from labs import trained_study
from studies import Terminal

from hypnomark.vault import create_key_if_absent

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

LONGEST = ("pipeline", "compatibility", "team", "screening", "staging", "registry", "service")


def pytest_addoption(parser):
    parser.addoption(
        "--quick", action="store_true", help="leave out what needs a pipeline, server or browser"
    )


def pytest_configure(config):
    quick.enabled = config.getoption("quick")


def pytest_collection_modifyitems(config, items):
    if quick.enabled:
        config.hook.pytest_deselected(items=[item for item in items if quick.is_long(item)])
        items[:] = [item for item in items if not quick.is_long(item)]
    # The long folders go first, so that no worker ends alone on one.
    items.sort(key=lambda item: (*LONGEST, item.path.parent.name).index(item.path.parent.name))
    gc.freeze()  # Walking the libraries' objects again and again slows every test.
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared(tmp_path_factory, worker_id):
    """A folder for all the workers of this run."""
    base = tmp_path_factory.getbasetemp()
    return base if worker_id == "master" else base.parent


@pytest.fixture(scope="session", autouse=True)
def own_environment(tmp_path_factory, shared):
    """No test sees the user's key, registry, cloud, cluster or Bento store."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("HYPNOMARK_", "MLFLOW_TRACKING", "AWS_")) and "TEST" not in name:
                patch.delenv(name)
        patch.setenv("HYPNOMARK_KEY_FILE", str(shared / "study.key"))
        patch.setenv("HYPNOMARK_WORKERS", "1")  # The tests themselves fill the cores.
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("BENTOML_HOME", str(home / "bentoml"))
        patch.setenv("DVC_SITE_CACHE_DIR", str(home / "dvc"))
        with FileLock(shared / "key.lock"):
            create_key_if_absent()
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("HYPNOMARK_TEST_DATA")
    if not folder:
        pytest.skip("HYPNOMARK_TEST_DATA does not name the folder of public recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def trained(shared):
    """A finished study of GLU and HDL in N2 and N3, with its `lab` beside it. Do not change it."""
    with FileLock(shared / "trained.lock"):
        if not (shared / "trained/done").exists():
            trained_study(shared / "trained")
            (shared / "trained/done").touch()
    return shared / "trained/study"


@pytest.fixture(scope="module")
def copy_of_trained(trained, tmp_path_factory):
    def copy(*left_out):
        folder = tmp_path_factory.mktemp("copy") / "study"
        shutil.copytree(trained, folder, symlinks=True, ignore=shutil.ignore_patterns(*left_out))
        return Terminal(folder)

    return copy


@pytest.fixture(scope="module")
def models_only(copy_of_trained):
    return copy_of_trained("data", "build", ".dvc")


@pytest.fixture(scope="session")
def newcomer(trained):
    """A night of somebody whom the study has not seen, without a hypnogram."""
    return trained.parent / "new.edf"
