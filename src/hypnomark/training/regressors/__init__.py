"""One model of a number per file, found by the file's name.

A file defines `fit(inputs, values, weights, people, seed) -> Estimator` on standardised rows and
values. It takes no settings: what needs tuning, it tunes among the rows that it is given.
"""

import pkgutil


def regressor_names() -> list[str]:
    """Return the names of the regressors, without importing them."""
    return sorted(module.name for module in pkgutil.iter_modules(__path__))
