"""From init to serve. CI runs this file on Windows and macOS too."""

import os
import shutil
from pathlib import PureWindowsPath

import pytest
from sqlalchemy import make_url
from studies import new_study, serving

from hypnomark.foundation.installation import PACKAGE
from hypnomark.registry.embedded import uri_of
from hypnomark.steps import STEPS

# Takes away, from hypnomark's own code, what Windows lacks.
LIKE_WINDOWS = """
import os, sys, warnings

def without(name):
    real = getattr(os, name, None)
    def call(*arguments, **options):
        callers = (sys._getframe(1), sys._getframe(1).f_back or sys._getframe(1))
        if any(frame.f_globals["__name__"].startswith("hypnomark") for frame in callers):
            raise AssertionError(f"os.{name} is not portable")
        return real(*arguments, **options)
    if real:
        setattr(os, name, call)

for name in ("symlink", "fchmod", "getuid", "geteuid", "killpg", "fork"):
    without(name)
warnings.simplefilter("ignore", EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module="hypnomark")
"""


@pytest.mark.slow
@pytest.mark.long
def test_from_init_to_serve_without_links_a_posix_shell_or_utf8(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    env = {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(PACKAGE.parent)]),
        "PYTHONWARNDEFAULTENCODING": "1",
        "PYTHONIOENCODING": "cp1252",
        "HYPNOMARK_KEY_FILE": str(tmp_path / "key"),
        "SHELL": shutil.which("tcsh") or os.environ.get("SHELL", ""),
    }
    study, lab = new_study(tmp_path / "Étude du sommeil 100%", env=env), tmp_path / "睡眠"
    said = study.run("hypnomark", "simulate", lab, "--participants", 7, "--epochs", 1).stdout
    assert "睡眠" in said
    study.run(
        "hypnomark", "ingest", lab / "N2", "--labels", lab / "results.xlsx", "--target", "GLU"
    )
    study.run("hypnomark", "rotate-key")
    assert study.repro() == list(STEPS[1:])
    assert not any(path.is_symlink() for path in study.folder.rglob("*"))
    with serving(study, "--alias", "challenger") as client:
        answer = client.post("/predict", files={"file": client.get("/sample").content})
    assert answer.json()["predictions"][0]["target"] == "GLU"


def test_the_registry_s_address_holds_a_windows_path():
    address = uri_of(PureWindowsPath(r"C:\My study\registry\mlflow.db"))
    assert make_url(address).database == "C:/My study/registry/mlflow.db"
