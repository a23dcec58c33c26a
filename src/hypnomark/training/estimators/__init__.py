"""One classical model per file, found by the file's name.

A file defines `fit(inputs, levels, weights, seed, **settings) -> Estimator` on standardised
float32 rows, and `space(trial)`, which draws settings for Optuna. An estimator is also stated as
plain layers, so that it is stored without a pickle and exported like any other model.
"""

import pkgutil


def estimator_names() -> list[str]:
    """Return the names of the classical classifiers, without importing them."""
    return sorted(module.name for module in pkgutil.iter_modules(__path__))
