"""One module per DVC stage, each with `run(study, params)`.

`staging` and `screening` hold the stages in which those pipelines differ.
"""

STEPS = ("prepare", "validate", "features", "associate", "train", "export", "register", "report")
PIPELINES = ("biomarkers", "staging", "screening")
_SPECIFIC_STAGES = {
    "staging": ("features", "train", "report"),
    "screening": ("validate", "associate", "train", "report"),
}
_ABSENT_STAGES = {"staging": ("associate",), "screening": ("features",)}
"""A stager has no targets, and a screening study's table holds its features."""


def modules_of(pipeline: str) -> dict[str, str]:
    """Return a pipeline's stages in order, each with the name of the module that runs it."""
    modules = {}
    for stage in STEPS:
        if stage in _ABSENT_STAGES.get(pipeline, ()):
            continue
        if stage in _SPECIFIC_STAGES.get(pipeline, ()):
            modules[stage] = f"{__name__}.{pipeline}.{stage}"
        else:
            modules[stage] = f"{__name__}.{stage}"
    return modules
