"""Read the models that the train stage stored."""

from pydantic import ValidationError

from hypnomark.artifacts.build import Build, SweepEntry
from hypnomark.errors import InputError
from hypnomark.training.trained import TrainedModel


def read_trained(build: Build, entry: SweepEntry) -> TrainedModel:
    """Return one model of the sweep, with its weights and predictions."""
    try:
        return build.file(build.training, entry.file).read(TrainedModel)
    except ValidationError:
        raise InputError(
            f"{build.training}: an earlier release wrote it, so it is outdated. Run `dvc repro`."
        ) from None
