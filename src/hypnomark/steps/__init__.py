"""One module per DVC stage, each with `run(study, params)`, and the commands that feed them."""

STEPS = ("validate", "features", "train", "export", "register", "report")
