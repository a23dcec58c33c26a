"""Add a lab's own measure or learner from its own package. `docs/plugins.md` has an example.

Decorate a function with `measure`, `regressor` or `classifier`, and list it under the entry points
`hypnomark.measures` or `hypnomark.learners`. A study uses it once params.yaml names it.
"""

from hypnomark.plugins.definitions import classifier, measure, regressor
from hypnomark.plugins.installed import PluginError

__all__ = ["PluginError", "classifier", "measure", "regressor"]
