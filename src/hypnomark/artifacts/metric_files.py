"""The small files under metrics/ that `dvc metrics` and `dvc plots` read."""

import csv
import io
import json
from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.artifacts.build import Trained
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study

_CURVES = ("train_loss", "held_out_loss", "train_accuracy", "held_out_accuracy", "gradient_norm")


def write_metrics(
    study: Study, trained: Trained, curves: Sequence[Mapping[str, Sequence[float]]]
) -> None:
    levels = {name: model.evidence.level for name, model in trained.models.items()}
    scores = [
        {"model": name}
        | {k: round(getattr(level.per_person, k), 4) for k in ("balanced_accuracy", "auc", "kappa")}
        | {"q_value": round(level.q_value, 5)}
        | {
            "r2": round(value.per_person.r2, 4)
            if (value := trained.models[name].evidence.value)
            else ""
        }
        | {"outcome": trained.models[name].evidence.outcome}
        for name, level in levels.items()
    ]
    summary: dict[str, float] = {
        "models": len(scores),
        "validated": sum(level.validated for level in levels.values()),
    }
    for score in ("balanced_accuracy", "auc"):
        mean = np.mean([getattr(level.per_person, score) for level in levels.values()])
        summary[f"mean_{score}"] = round(float(mean), 4)
    curves = [curve for curve in curves if curve]
    passes = [
        {"pass": k + 1}
        | {name: round(np.mean([c[name][k] for c in curves]), 5) for name in _CURVES}
        for k in range(min((len(curve["train_loss"]) for curve in curves), default=0))
    ]
    atomic.write(study.metrics / "sweep.json", json.dumps(summary, indent=2) + "\n")
    atomic.write(study.metrics / "models.csv", _csv(list(scores[0]), scores))
    atomic.write(study.metrics / "curves.csv", _csv(["pass", *_CURVES], passes))


def _csv(columns: Sequence[str], rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
