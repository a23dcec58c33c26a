import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import hypnomark  # noqa: F401  Switches telemetry off before any library loads.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_environment(tmp_path_factory):
    """No test sees the user's key, registry or Bento store."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("HYPNOMARK_KEY", "HYPNOMARK_TOKEN", "MLFLOW_TRACKING_URI"):
            patch.delenv(name, raising=False)
        patch.setenv("HYPNOMARK_KEY_FILE", str(home / "study.key"))
        patch.setenv("BENTOML_HOME", str(home / "bentoml"))
        patch.setenv("DVC_SITE_CACHE_DIR", str(home / "dvc"))
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("HYPNOMARK_TEST_DATA")
    if not folder:
        pytest.skip("HYPNOMARK_TEST_DATA does not name the folder of public recordings")
    return Path(folder)
