"""A paragraph of methods, from a study's real settings and versions."""

from importlib.metadata import version

from hypnomark.evaluation.wording import best_by_target, listed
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
    parts = (_signals(report, params), _models(report, params), _tests(report, params))
    libraries = listed([f"{name} {version(package)}" for name, package in _LIBRARIES.items()])
    used = f"The analysis used {libraries}, and the seed {params.train.seed}."
    return " ".join([*(sentence for part in parts for sentence in part if sentence), used])


def _signals(report: StudyReport, params: Params) -> list[str]:
    contract, cleaning, features, checked = (
        params.contract,
        params.cleaning,
        params.features,
        report.validation,
    )
    reference = cleaning.reference
    against = listed(reference) if isinstance(reference, tuple) else f"the {reference}"
    steps = [
        cleaning.notch and f"notch filtered at {cleaning.notch:g} Hz",
        cleaning.band_pass
        and "band-pass filtered from {:g} to {:g} Hz".format(*cleaning.band_pass),
        cleaning.ica and "cleaned by independent component analysis",
        reference and f"re-referenced to {against}",
    ]
    kinds, bands = (dict.fromkeys(x.split(":")[k] for x in features.matrices()) for k in (0, 1))
    edges = listed(["{} ({:g} to {:g} Hz)".format(x, *features.bands[x]) for x in bands])
    done, families = [str(x) for x in steps if x], [x.replace("_", " ") for x in features.measures]
    return [
        f"We analysed {'simulated ' * report.simulated}EEG of {report.participants} participants "
        f"at {listed(contract.electrodes)}, in epochs of {contract.epoch_seconds:g} s at "
        f"{contract.sfreq:g} Hz.",
        f"Of {checked.epochs:,} epochs, we excluded {sum(checked.set_aside.values()):,} that "
        f"failed automatic quality checks and {checked.not_scored:,} without a sleep stage.",
        f"The stages of {checked.automatic:,} epochs were assigned automatically."
        * bool(checked.automatic),
        f"Each epoch was {listed(done)}." * bool(done),
        f"We computed {listed([_FEATURES.get(x, x) for x in kinds])} in the {edges} "
        f"band{'s' * (len(bands) > 1)}, from windows of {features.window_seconds:g} s.",
        f"For each night we measured {listed(families)}." * bool(families),
    ]


def _models(report: StudyReport, params: Params) -> list[str]:
    train, recipes = params.train, report.recipes
    network, most = train.network, train.max_epochs_per_stage
    stages = listed(list(dict.fromkeys(x.stage for x in recipes if not x.night)))
    chosen = [*["the feature set"] * (len(params.features.sets) > 1), *train.search]
    fixed = network.model_dump(
        include={"architecture", "optimizer", "learning_rate", "passes"} - {*train.search}
    )
    settings = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in fixed.items())
    sampled = most and any(epochs > most for _, epochs in report.stages.values())
    return [
        f"Convolutional networks ({settings}) were trained for "
        f"{'all targets together' if train.joint_targets else 'each target'}, "
        f"{'on all stages pooled' if train.pool_stages else f'in each stage ({stages})'}.",
        f"They read a random sample of about {most or 0:,} epochs a stage." * bool(sampled),
        f"They read up to {train.max_epochs_per_person} epochs a person and stage."
        * bool(train.max_epochs_per_person),
        f"Inner folds of the training participants chose {listed(chosen)}." * bool(chosen),
        "A model of the whole night averaged these networks with ridge regressions on the night's "
        "covariances and measures." * any(x.night for x in recipes),
        f"All scores are from held-out participants ({recipes[0].evidence.protocol}), with 95% "
        "bootstrap intervals over participants.",
    ]


def _tests(report: StudyReport, params: Params) -> list[str]:
    best, looks = best_by_target(report.recipes), report.looks
    covariates = listed(list(dict.fromkeys(x for own in best for x in own.evidence.covariates)))
    return [
        f"Associations were tested with {params.evaluation.permutations:,} permutations, "
        + (
            f"adjusting for {covariates} (Freedman and Lane)."
            if covariates
            else "without covariates."
        ),
        f"The false discovery rate over {len(best)} target{'s' * (len(best) > 1)} was held to "
        f"{report.max_q:g} (Benjamini and Hochberg).",
        f"In all, {looks.sweeps} configurations were tried on these participants."
        if looks and looks.sweeps > 1
        else "",
    ]
