"""A paragraph of methods, from a study's real settings and versions."""

from importlib.metadata import version

from hypnomark.evaluation.wording import best_by_target, counted, listed
from hypnomark.features import CleaningSettings, FeatureSettings
from hypnomark.params import Params
from hypnomark.report.content import StudyReport

_LIBRARIES = {
    "hypnomark": "hypnomark",
    "NumPy": "numpy",
    "SciPy": "scipy",
    "PyTorch": "torch",
    "Great Expectations": "great_expectations",
}
_FEATURES = {
    "coh": "multitaper coherence",
    "imcoh": "imaginary coherence",
    "wpli": "the weighted phase lag index",
    "psd": "band power",
    "pdc": "partial directed coherence",
    "tangent": "band covariance in tangent space",
}


def methods(report: StudyReport, params: Params) -> str:
    """Return a paragraph on the study's methods, which its authors can adapt for a paper."""
    libraries = listed([f"{name} {version(package)}" for name, package in _LIBRARIES.items()])
    sentences = [
        *_signals(report, params),
        *_cleaning(params.cleaning),
        *_features(params.features),
        *_models(report, params),
        *_tests(report, params),
        f"The analysis used {libraries}, and the seed {params.train.seed}.",
    ]
    return " ".join(sentences)


def _signals(report: StudyReport, params: Params) -> list[str]:
    contract = params.contract
    checked = report.validation
    eeg = "simulated EEG" if report.simulated else "EEG"
    sentences = [
        f"We analysed {eeg} of {report.participants} participants "
        f"at {listed(contract.electrodes)}, in epochs of {contract.epoch_seconds:g} s at "
        f"{contract.sfreq:g} Hz.",
        f"Of {checked.epochs:,} epochs, we excluded {sum(checked.set_aside.values()):,} that "
        f"failed automatic quality checks and {checked.not_scored:,} without a sleep stage.",
    ]
    if checked.automatic:
        sentences.append(f"The stages of {checked.automatic:,} epochs were assigned automatically.")
    return sentences


def _cleaning(cleaning: CleaningSettings) -> list[str]:
    steps = []
    if cleaning.notch:
        steps.append(f"notch filtered at {cleaning.notch:g} Hz")
    if cleaning.band_pass:
        low, high = cleaning.band_pass
        steps.append(f"band-pass filtered from {low:g} to {high:g} Hz")
    if cleaning.ica:
        steps.append("cleaned by independent component analysis")
    if cleaning.reference == "average":
        steps.append("re-referenced to the average")
    elif cleaning.reference:
        steps.append(f"re-referenced to {listed(cleaning.reference)}")
    return [f"Each epoch was {listed(steps)}."] if steps else []


def _features(features: FeatureSettings) -> list[str]:
    kinds: dict[str, str] = {}
    bands: dict[str, str] = {}
    for matrix in features.matrices():
        kind, _, band = matrix.partition(":")
        low, high = features.bands[band]
        kinds[kind] = _FEATURES.get(kind, kind)
        bands[band] = f"{band} ({low:g} to {high:g} Hz)"
    sentences = [
        f"We computed {listed(list(kinds.values()))} in the {listed(list(bands.values()))} "
        f"{'bands' if len(bands) > 1 else 'band'}, from windows of {features.window_seconds:g} s."
    ]
    if features.measures:
        families = [family.replace("_", " ") for family in features.measures]
        sentences.append(f"For each night we measured {listed(families)}.")
    return sentences


def _models(report: StudyReport, params: Params) -> list[str]:
    train = params.train
    recipes = report.recipes
    fixed = train.network.model_dump(
        include={"architecture", "optimizer", "learning_rate", "passes"} - set(train.search)
    )
    settings = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in fixed.items())
    targets = "all targets together" if train.joint_targets else "each target"
    stages = list(dict.fromkeys(recipe.stage for recipe in recipes if not recipe.night))
    where = "on all stages pooled" if train.pool_stages else f"in each stage ({listed(stages)})"
    sentences = [f"Convolutional networks ({settings}) were trained for {targets}, {where}."]

    most_epochs = train.max_epochs_per_stage
    if most_epochs and any(epochs > most_epochs for _, epochs in report.stages.values()):
        sentences.append(f"They read a random sample of about {most_epochs:,} epochs a stage.")
    if train.max_epochs_per_person:
        sentences.append(
            f"They read up to {train.max_epochs_per_person} epochs a person and stage."
        )
    searched = list(train.search)
    if len(params.features.sets) > 1:
        searched.insert(0, "the feature set")
    if searched:
        sentences.append(f"Inner folds of the training participants chose {listed(searched)}.")
    if any(recipe.night for recipe in recipes):
        sentences.append(
            "A model of the whole night averaged these networks with ridge regressions on the "
            "night's covariances and measures."
        )
    sentences.append(
        f"All scores are from held-out participants ({recipes[0].evidence.protocol}), with 95% "
        "bootstrap intervals over participants."
    )
    return sentences


def _tests(report: StudyReport, params: Params) -> list[str]:
    best = best_by_target(report.recipes)
    covariates = list(dict.fromkeys(name for recipe in best for name in recipe.evidence.covariates))
    if covariates:
        adjustment = f"adjusting for {listed(covariates)} (Freedman and Lane)"
    else:
        adjustment = "without covariates"
    sentences = [
        f"Associations were tested with {params.evaluation.permutations:,} permutations, "
        f"{adjustment}.",
        f"The false discovery rate over {counted(len(best), 'target')} was held to "
        f"{report.max_q:g} (Benjamini and Hochberg).",
    ]
    if report.looks and report.looks.sweeps > 1:
        sentences.append(
            f"In all, {report.looks.sweeps} configurations were tried on these participants."
        )
    return sentences
