"""A learner's raw outputs for held-out rows, before they are averaged and calibrated."""

from dataclasses import dataclass

from hypnomark.foundation.arrays import Booleans, Floats, Integers
from hypnomark.models.readout.scale import Scale


@dataclass(frozen=True)
class Outputs:
    """Each row comes from models that were not trained on that row's person."""

    raw: Floats
    """(rows, outputs). For a category, logits as if all classes were equally common. For a number,
    the last column is the value in its unit, and any before it are the levels' logits. A stager
    gives probabilities."""
    training_means: Floats
    """(rows, outputs): in a value's column, the mean of those models' training people."""

    def select(self, rows: Integers | Booleans, columns: slice = slice(None)) -> "Outputs":
        return Outputs(self.raw[rows, columns], self.training_means[rows, columns])

    def training_mean(self, scale: Scale) -> Floats:
        """Return the training people's mean value for each row, on the target's scale."""
        return scale.forward(self.training_means[:, -1])

    def deviation_from_mean(self, scale: Scale) -> Floats:
        """Return each predicted value less its own training mean, on the target's scale.

        Leaving a high value out lowers the training mean. Without this subtraction, a model that
        knows nothing would seem to have things backwards.
        """
        return scale.forward(self.raw[:, -1]) - self.training_mean(scale)
