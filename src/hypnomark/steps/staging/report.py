"""Write a staging study's report."""

import numpy as np

from hypnomark.artifacts.build import Build, Receipt, StagingSweep
from hypnomark.artifacts.staging_data import load_nights
from hypnomark.artifacts.trained_models import read_trained
from hypnomark.core.stages import STAGES, UNKNOWN
from hypnomark.evaluation import metrics
from hypnomark.foundation import atomic
from hypnomark.foundation.arrays import Integers
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import StagerRecipe
from hypnomark.params import StagingParams
from hypnomark.report import staging
from hypnomark.report.champions import older_champions
from hypnomark.staging.staged import kappa
from hypnomark.training.staging.nights import ScoredNights
from hypnomark.validation.summary import ValidationSummary


def run(study: Study, params: StagingParams) -> None:
    """Write reports/study.html, and print its headline."""
    build = Build(study)
    sweep = build.file(build.training).read(StagingSweep)
    nights = load_nights(build)
    recipes = [StagerRecipe.load(build.models / name) for name in sweep.models]
    recipes.sort(key=lambda recipe: -recipe.evidence.level.per_person.kappa)
    models = {name: read_trained(build, entry) for name, entry in sweep.models.items()}
    receipt = Receipt.of(study)
    best = recipes[0].name
    held_out = models[best].scored.predictions.probabilities
    epoch_counts = np.bincount(nights.levels, minlength=len(STAGES)).tolist()
    report = staging.StagingReport(
        simulated=sweep.simulated,
        nights=len(set(nights.night)),
        epochs_by_stage=dict(zip(STAGES, epoch_counts, strict=True)),
        validation=ValidationSummary.model_validate_json(
            (study.metrics / "validation.json").read_bytes()
        ),
        recipes=recipes,
        curves={recipe.name: models[recipe.name].log.curves for recipe in recipes},
        examples=_examples(nights, best, held_out, params.report.hypnograms),
        forecast=sweep.forecast,
        standing=receipt,
        older_champions=older_champions(study, receipt.versions),
    )
    atomic.write(study.reports / "study.html", staging.render(report))
    label = "Simulated data: " if sweep.simulated else ""
    say(f"{label}{staging.headline(report)} See reports/study.html.")


def _examples(
    nights: ScoredNights, name: str, held_out: np.ndarray, count: int
) -> list[dict[str, list[str]]]:
    """Return the nights at even quantiles of the best stager's kappa. One alone is the median."""

    def kappa_of(epochs: Integers) -> float:
        confusion = metrics.confusion(nights.levels[epochs], held_out[epochs], np.ones(len(epochs)))
        return float(kappa(confusion))

    ranked = sorted(nights.each(), key=kappa_of)
    ranks = dict.fromkeys(int((k + 0.5) / count * len(ranked)) for k in range(count))
    scorers = {
        "Expert": nights.levels,
        name: held_out.argmax(1),
        "Default stager": nights.default.argmax(1),
    }
    stage_names = (*STAGES, UNKNOWN)
    examples = []
    for rank in ranks:
        hypnograms = {}
        for scorer, levels in scorers.items():
            timeline = nights.timeline(ranked[rank], levels)
            hypnograms[scorer] = [stage_names[level] for level in timeline]
        examples.append(hypnograms)
    return examples
