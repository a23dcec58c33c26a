"""The small files under metrics/ that `dvc metrics` and `dvc plots` read."""

import csv
import io
import json
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hypnomark.artifacts.build import SweepIndex
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import Evidence

_CURVES = ("train_loss", "held_out_loss", "train_accuracy", "held_out_accuracy", "gradient_norm")


def write_metrics(
    study: Study,
    sweep: SweepIndex,
    curves: Sequence[Mapping[str, Sequence[float]]],
    of_logs: Collection[str] = (),
) -> None:
    """Write each model's scores, their summary, and the mean of the networks' `curves`.

    `of_logs` names the models that learnt the log of their target.
    """
    levels = [entry.evidence.level for entry in sweep.all_models.values()]
    summary: dict[str, float] = {
        "models": len(levels),
        "validated": sum(level.validated for level in levels),
    }
    for score in ("balanced_accuracy", "auc"):
        mean = np.mean([getattr(level.per_person, score) for level in levels])
        summary[f"mean_{score}"] = round(float(mean), 4)
    scores = [
        _scores_row(name, x.evidence, name in of_logs) for name, x in sweep.all_models.items()
    ]
    curves = [curve for curve in curves if curve]
    passes = [
        {"pass": k + 1}
        | {name: round(np.mean([x[name][k] for x in curves]), 5) for name in _CURVES}
        for k in range(min((len(curve["train_loss"]) for curve in curves), default=0))
    ]
    atomic.write(study.metrics / "sweep.json", json.dumps(summary, indent=2) + "\n")
    atomic.write(study.metrics / "models.csv", _csv(list(scores[0]), scores))
    atomic.write(study.metrics / "curves.csv", _csv(["pass", *_CURVES], passes))


def _scores_row(name: str, evidence: Evidence, of_logs: bool) -> dict[str, object]:
    scores = evidence.level.per_person
    return {
        "model": name,
        "balanced_accuracy": round(scores.balanced_accuracy, 4),
        "auc": round(scores.auc, 4),
        "kappa": round(scores.kappa, 4),
        "q_value": round(evidence.level.q_value, 5),
        "r2": round(evidence.value.per_person.r2, 4) if evidence.value else "",
        "outcome": evidence.outcome,
        "r2_of_logs": of_logs if evidence.value else "",
        "q_related": "" if evidence.q_related is None else round(evidence.q_related, 5),
    }


def _csv(columns: Sequence[str], rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
