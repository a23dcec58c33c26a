"""Each measure against each target, given the covariates. Nothing here trains a model."""
