"""Every module path that a release offered and that has since moved.

The first release's dvc.yaml lists source files by their paths, and DVC stops if one is gone. So a
small file stays at each of these paths, and passes on whatever is imported from it. hypnomark
itself never imports them.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

MOVED = {
    "hypnomark.card": "hypnomark.evaluation.wording",
    "hypnomark.evidence": "hypnomark.models.evidence",
    "hypnomark.inputs": "hypnomark.models.inputs",
    "hypnomark.preparation": "hypnomark.models.preparation",
    "hypnomark.recipe": "hypnomark.models.recipe",
    "hypnomark.saliency": "hypnomark.models.saliency",
    "hypnomark.scalp": "hypnomark.core.scalp",
    "hypnomark.tabular": "hypnomark.models.tabular",
    "hypnomark.export": "hypnomark.training.export",
    "hypnomark.reading.stages": "hypnomark.core.stages",
    "hypnomark.steps.dataset": "hypnomark.artifacts.marker_data",
    "hypnomark.steps.staging.dataset": "hypnomark.artifacts.staging_data",
}


def forward(old_path: str) -> Callable[[str], Any]:
    """Return a module's `__getattr__` that looks each name up in the module's new place."""

    def look_up(name: str) -> Any:
        if name.startswith("__"):  # Or the import system would take this module for that one.
            raise AttributeError(name)
        return getattr(import_module(MOVED[old_path]), name)

    return look_up
