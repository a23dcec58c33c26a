"""What the retraining workflow does, as one command that also runs on any machine."""

import csv
import os

from hypnomark.errors import InputError
from hypnomark.execution.links import link_installation
from hypnomark.execution.versioning import dvc, git, has_remote
from hypnomark.foundation.study import Study
from hypnomark.vault import load_key

_SCORES = ("balanced_accuracy", "auc", "q_value")


def retrain(study: Study) -> str:
    """Pull, reproduce, register and push. Returns the metric changes as Markdown."""
    load_key()
    link_installation(study)
    if not has_remote(study):
        raise InputError(
            f"{study.root}: it has no DVC remote to share data through. Add one with "
            "`dvc remote add --default storage s3://BUCKET/PATH`, or run `dvc repro` alone."
        )
    before = git(study, "show", "HEAD:./metrics/models.csv", check=False) or ""
    dvc(study, "pull", "data.dvc")
    if (study.root / "dvc.lock").exists():
        # Earlier results only save time, and may never have been pushed.
        dvc(study, "pull", "--allow-missing", "--quiet", check=False)
    if os.environ.get("MLFLOW_TRACKING_URI"):  # The receipt may be another registry's.
        (study.registry / "receipt.json").unlink(missing_ok=True)
    dvc(study, "repro")
    dvc(study, "push")
    return changes(before, (study.metrics / "models.csv").read_text("utf-8"))


def changes(before: str, after: str) -> str:
    """Between two versions of metrics/models.csv."""
    old, new = (
        {r["model"]: r for r in csv.DictReader(text.splitlines())} for text in (before, after)
    )
    changed = [name for name in old | new if old.get(name) != new.get(name)]
    lines = [
        "## Retraining",
        "",
        f"{len(changed)} of {len(old | new)} models changed their scores.",
    ]
    if changed:
        lines += ["", "| Model | Balanced accuracy | AUC | q |", "| --- | --- | --- | --- |"]
    for name in changed:
        cells = (
            " → ".join(side.get(name, {}).get(k, "none") for side in (old, new)) for k in _SCORES
        )
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
