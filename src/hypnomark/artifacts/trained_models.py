"""Read the models that the train stage stored."""

from pydantic import ValidationError

from hypnomark.artifacts.build import Build, SweepEntry
from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.training.trained import TrainedModel


def read_trained(build: Build, entry: SweepEntry) -> TrainedModel:
    """Return one model of the sweep, with its weights and predictions."""
    try:
        return build.file(build.training, entry.file).read(TrainedModel)
    except ValidationError:
        raise InputError(
            f"{build.training}: an earlier release wrote it, so it is outdated. Run `dvc repro`."
        ) from None


def read_measured_and_predicted(build: Build, entry: SweepEntry) -> tuple[Floats, Floats]:
    """Return a model's true and held-out values, also from a file that release 0.1.0 wrote.

    An outlier is given as it was measured, and not as it was pulled in for training.
    """
    _, arrays = build.file(build.training, entry.file).read_with_arrays(Record)
    if "measured" in arrays:  # That release stored them under these names.
        return arrays["measured"], arrays["predicted"]
    predictions = read_trained(build, entry).scored.predictions
    unlimited = predictions.target.unlimited_values
    return predictions.measured if unlimited is None else unlimited, predictions.predicted
