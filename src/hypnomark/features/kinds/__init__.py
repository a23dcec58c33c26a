"""One feature per file, found by the file's name.

A file defines `compute(epoch: EpochAnalysis, bands) -> (bands, channels, channels)`, always finite.
It sets `TRIANGLE = True` if one triangle says it all, so that it may share a plane. A feature that
is fitted to the training people also defines `learn` and `apply`, as `tangent` does.
"""

import pkgutil
from functools import cache


@cache
def kind_names() -> tuple[str, ...]:
    """Return the names of the features that have a file here."""
    return tuple(sorted(module.name for module in pkgutil.iter_modules(__path__)))
