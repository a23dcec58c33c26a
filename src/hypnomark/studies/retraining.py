"""What the retraining workflow does, as one command that also runs on any machine."""

import csv
import os
from collections.abc import Mapping
from typing import get_args

from hypnomark.errors import HypnomarkError, InputError
from hypnomark.evaluation.wording import (
    R2_OF_LOGS,
    frozen,
    level_or_shape,
    named_in_advance,
    outcome_label,
)
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import Outcome
from hypnomark.registry import CHAMPION, Registry, Version
from hypnomark.studies import resuming
from hypnomark.vault import load_key
from hypnomark.versioning.commands import dvc, git, has_remote
from hypnomark.versioning.links import link_installation

_SCORES = ("balanced_accuracy", "auc", "q_value", "r2")


def retrain(study: Study) -> str:
    """Pull, reproduce, register and push. Returns the metric changes as Markdown."""
    deadline = resuming.deadline_from_environment()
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
        resuming.pull_earlier_results(study)
    if os.environ.get("MLFLOW_TRACKING_URI"):  # The receipt may be another registry's.
        study.receipt.unlink(missing_ok=True)
    registry = Registry(study)
    champions = _champions(registry)
    locked = resuming.locked_stages(study)
    try:
        resuming.reproduce(study, deadline)
    except HypnomarkError as error:
        finished = resuming.push_finished_stages(study, locked)
        if finished:
            pushed = f"These stages finished and were pushed: {', '.join(finished)}."
        else:
            pushed = "No stage finished with a new result, so nothing was pushed."
        raise HypnomarkError(
            f"{error}\n{pushed} Another `hypnomark retrain` in this folder continues the work."
        ) from None
    dvc(study, "push")
    scores = changes(before, (study.metrics / "models.csv").read_text("utf-8"))
    return scores + standing(champions, registry)


def _champions(registry: Registry) -> dict[str, Version]:
    return {version.name: version for version in registry.versions() if CHAMPION in version.aliases}


def standing(before: Mapping[str, Version], registry: Registry) -> str:
    """Return Markdown on how the champions changed, and how they did on people added since."""
    now = _champions(registry)
    lines = []
    for model in registry.models():
        old, new = before.get(model.name), now.get(model.name)
        if old and not new:
            lines.append(
                f"**{model.name} lost its champion**, version {old.number}. {model.revoked or ''}"
            )
        elif new and new.revoked:
            lines.append(f"**{model.name} is pinned, and no longer validated.** {new.revoked}")
        elif new and (not old or old.number != new.number):
            lines.append(_new_champion(new))
        if model.confirmation:
            lines.append(f"{model.name}, on people added later: {frozen(model.confirmation)}")
    if not lines:
        return ""
    return "\n### Champions\n\n" + "".join(f"- {line}\n" for line in lines)


def _new_champion(version: Version) -> str:
    summary = version.summary
    sentences = [f"{version.name}: version {version.number} is champion."]
    if summary.sensitivity_caution:
        sentences.append(summary.sensitivity_caution)
    if summary.knows_level is not None:
        sentences.append(level_or_shape(summary.knows_level))
    if summary.hypothesis:
        sentences.append(named_in_advance(summary.hypothesis))
    return " ".join(sentences)


def changes(before: str, after: str) -> str:
    """Return a Markdown table of the changes between two versions of metrics/models.csv."""
    old, new = _rows_by_model(before), _rows_by_model(after)
    changed = [name for name in old | new if old.get(name) != new.get(name)]
    lines = [
        "## Retraining",
        "",
        f"{len(changed)} of {len(old | new)} models changed their scores.",
    ]
    if changed:
        lines += ["", "| Model | Balanced accuracy | AUC | q | R² | Finding |", "| --- " * 6 + "|"]
    for name in changed:
        cells = []
        for score in _SCORES:
            old_value = old.get(name, {}).get(score) or "none"
            new_value = new.get(name, {}).get(score) or "none"
            cells.append(f"{old_value} → {new_value}")
        findings = dict.fromkeys(_finding(rows.get(name, {})) for rows in (old, new))
        lines.append(f"| {name} | {' | '.join(cells)} | {' → '.join(findings)} |")
    if any(new.get(name, {}).get("r2") for name in changed):
        lines += ["", R2_OF_LOGS]
    return "\n".join(lines) + "\n"


def _finding(row: Mapping[str, str]) -> str:
    """Word a row's outcome. A model may have no row, and release 0.1.0 wrote no outcome."""
    for outcome in get_args(Outcome):
        if outcome == row.get("outcome"):
            return outcome_label(outcome, None)
    return "none"


def _rows_by_model(text: str) -> dict[str, dict[str, str]]:
    return {row["model"]: row for row in csv.DictReader(text.splitlines())}
