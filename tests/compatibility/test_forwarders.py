import re
from importlib import import_module

import pytest

from hypnomark.forwarders import MOVED
from hypnomark.foundation.installation import PACKAGE


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_module_offers_its_names_at_its_old_path(old, new):
    moved = import_module(new)
    for name in (name for name in vars(moved) if not name.startswith("__")):
        assert getattr(import_module(old), name) is getattr(moved, name)
    assert import_module(old) is not moved


def test_every_source_path_in_a_released_pipeline_exists():
    pipelines = (path.read_text() for path in PACKAGE.glob("studies/released/*/*.yaml"))
    paths = {path for text in pipelines for path in re.findall(r"\$\{code\}/([\w/.]+)", text)}
    assert paths and [path for path in paths if not (PACKAGE / path).exists()] == []


def test_hypnomark_imports_no_forwarder():
    old_paths = "|".join(map(re.escape, MOVED))
    imports = re.compile(rf"(?m)^ *(from|import) ({old_paths})[ .\n]")
    assert [path for path in PACKAGE.rglob("*.py") if imports.search(path.read_text("utf-8"))] == []
