"""One module per DVC stage, each with `run(study, params)`, and the commands that feed them.

`staging` and `screening` hold the stages in which those pipelines differ.
"""

STEPS = ("prepare", "validate", "features", "train", "export", "register", "report")
PIPELINES = ("biomarkers", "staging", "screening")
