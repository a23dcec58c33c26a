"""One module per DVC stage, each with `run(study, params)`.

`staging` and `screening` hold the stages in which those pipelines differ.
"""

STEPS = ("prepare", "validate", "features", "train", "export", "register", "report")
PIPELINES = ("biomarkers", "staging", "screening")
_OWN = {"staging": ("features", "train", "report"), "screening": ("validate", "train", "report")}


def modules_of(pipeline: str) -> dict[str, str]:
    """Stage -> the module that runs it."""
    return {
        name: ".".join([__name__, *[pipeline] * (name in _OWN.get(pipeline, ())), name])
        for name in STEPS
        if (pipeline, name) != ("screening", "features")
    }
