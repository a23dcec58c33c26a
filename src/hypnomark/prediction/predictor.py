"""The predictor that the command, Python programs and the service share."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from hypnomark.errors import InputError, NoModelError
from hypnomark.prediction.answers import Answer, ModelInfo, Prediction
from hypnomark.prediction.loading import Request, load_recordings
from hypnomark.prediction.measuring import measure_recordings, names_of
from hypnomark.prediction.model import Model
from hypnomark.prediction.selection import models_for, stages_for
from hypnomark.prediction.shelf import Bundled, Shelf
from hypnomark.reading.epochs import epoch_stages
from hypnomark.reading.source import ReadOptions, Upload
from hypnomark.reading.stages import POOLED, STAGES, UNSCORED, parse_stage
from hypnomark.registry import CHAMPION, Registry


class Predictor:
    """The models that `alias` points to in a study's registry. It needs no key."""

    def __init__(self, study: str | Path = ".", *, alias: str = CHAMPION):
        self.shelf = Shelf(Registry(study), alias)
        self.refresh()

    @classmethod
    def from_bundle(cls, folder: str | Path) -> "Predictor":
        """From the `models` folder of a Bento that `hypnomark bundle` built."""
        predictor = cls._of(Shelf(Bundled(Path(folder)), CHAMPION))
        predictor.refresh()
        return predictor

    def with_alias(self, alias: str) -> "Predictor":
        predictor = self._of(Shelf(self.shelf.source, alias))
        predictor.shelf.follow(self.shelf.registered)
        return predictor

    @classmethod
    def _of(cls, shelf: Shelf) -> "Predictor":
        predictor = cls.__new__(cls)
        predictor.shelf = shelf
        return predictor

    def refresh(self) -> None:
        """Follow the alias to where it points now."""
        self.shelf.refresh()

    def models(self) -> list[ModelInfo]:
        return [model.info for model in self.shelf.models.values()]

    def predict(
        self,
        recording: Any,
        *,
        target: str | Sequence[str] | None = None,
        stage: str | None = None,
        hypnogram: str | Path | Upload | None = None,
        sfreq: float | None = None,
        channels: str | Sequence[str] | None = None,
        unit: str | None = None,
        stage_codes: str | None = None,
        saliency: bool = False,
        options: ReadOptions | None = None,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> Answer:
        """One answer for each target and stage, from all the epochs in that stage.

        `recording` is a path, an MNE `Raw` or `Epochs`, or a list of these from one person.
        `stage` is the stage of a recording without a hypnogram, and picks one from a scored night.
        `checkpoint` is called before each epoch, and may raise to end the work.
        """
        if sfreq is not None and not 0 < sfreq < float("inf"):
            raise InputError(f"`sfreq` must be a rate in Hz above zero, but is {sfreq}.")
        request = Request(
            sources=[
                _path(r)
                for r in (recording if isinstance(recording, list | tuple) else [recording])
            ],
            hypnogram=_path(hypnogram),
            stage=parse_stage(stage) if stage and stage not in (POOLED, UNSCORED) else None,
            options=replace(
                options or ReadOptions(),
                sfreq=sfreq,
                channels=_words(channels) or None,
                unit=unit,
                stage_codes=stage_codes,
            ),
        )
        models = models_for(self.shelf, self._targets(target))
        if stage in (POOLED, UNSCORED):
            models = _in_stage(models, stage)
        groups = defaultdict(list)
        for model in models:
            groups[model.preparation].append(model)
        answered: dict[str, Prediction] = {}
        warnings: list[str] = []
        refusals: list[InputError | NoModelError] = []
        for group in groups.values():
            try:
                answered |= _answer(request, group, models, warnings, saliency, checkpoint)
            except (InputError, NoModelError) as refusal:
                refusals.append(refusal)
                warnings.append(f"No answer from {_names(group)}. {refusal}")
        if not answered:
            raise refusals[0]
        predictions = tuple(answered[model.name] for model in models if model.name in answered)
        for name in self.shelf.problems:
            instead = "an earlier one answers" if name in self.shelf.models else "it is left out"
            warnings.append(f"The chosen version of {name} cannot be loaded, so {instead}.")
        warnings += _trust_warnings(predictions)
        return Answer(predictions=predictions, warnings=tuple(dict.fromkeys(warnings)))

    def _targets(self, target: str | Sequence[str] | None) -> list[str]:
        """Commas part names, unless one is a target's own."""
        served = {model.recipe.target for model in self.shelf.models.values()}
        given = [target] if isinstance(target, str) else target or ()
        return [name for text in given for name in ([text] if text in served else _words(text))]


def _answer(
    request: Request,
    group: Sequence[Model],
    rivals: Sequence[Model],
    warnings: list[str],
    saliency: bool,
    checkpoint: Callable[[], None],
) -> dict[str, Prediction]:
    """From models that share their preparation, so that each epoch is transformed once."""
    recipe = group[0].recipe
    recordings = load_recordings(request, recipe)
    found = {s for r in recordings for s in epoch_stages(r, recipe.contract.epoch_seconds)}
    if request.stage:
        if request.stage not in found:
            raise InputError(
                f"{names_of(recordings)}: its scoring has no whole epoch in {request.stage}. "
                f"Choose from {_spell(found)}, or leave the stage out."
            )
        found = {request.stage}
    reads = {model: stages for model in group if (stages := stages_for(model, found, rivals))}
    if not reads:
        served = ", ".join(dict.fromkeys(model.recipe.stage for model in group))
        raise NoModelError(
            f"{names_of(recordings)}: its epochs are in {_spell(found)}, and the models are for "
            f"{served}. Give such epochs, or ask with `--alias challenger`."
        )
    matrices = tuple(dict.fromkeys(name for model in reads for name in model.matrices))
    wanted = frozenset().union(*reads.values())
    measured = measure_recordings(recordings, recipe, matrices, wanted, checkpoint)
    warnings += [note for recording in recordings for note in recording.notes] + measured.warnings

    answered, unfamiliar, of_stages = {}, [], cache(measured.of_stages)
    for model, stages in reads.items():
        if not of_stages(stages):
            continue
        answered[model.name], far = model.predict(of_stages(stages), saliency=saliency)
        unfamiliar += [model] * far
        if model.recipe.stage in STAGES and UNSCORED in stages:
            warnings.append(
                "The sleep stage is unknown, so each stage's model read every epoch, and only the "
                "right stage's answer counts. Give --stage or a hypnogram."
            )
        elif model.recipe.stage == UNSCORED and UNSCORED not in stages:
            warnings.append("The models were trained on unscored EEG, and do not use the stage.")
    if unfamiliar:
        warnings.append(
            f"This EEG is unlike what {_names(unfamiliar)} saw in training, so the evidence may "
            "not hold for it. Check the channel order, reference, rate and stage."
        )
    return answered


def _in_stage(models: Sequence[Model], stage: str) -> list[Model]:
    if own := [model for model in models if model.recipe.stage == stage]:
        return own
    served = dict.fromkeys(model.recipe.stage for model in models)
    raise NoModelError(f"No model is for the stage `{stage}`. Choose from: {', '.join(served)}.")


def _trust_warnings(predictions: Sequence[Prediction]) -> list[str]:
    used, warnings = [prediction.model for prediction in predictions], []
    if unproven := [model for model in used if not model.validated]:
        warnings.append(f"Not shown to beat chance: {_names(unproven)}. Do not rely on it.")
    if rough := [model for model in used if model.validated and model.value_validated is False]:
        warnings.append(f"The level is validated but the value is not: {_names(rough)}.")
    if any(model.simulated for model in used):
        warnings.append("Trained on simulated data. The answers say nothing about a real person.")
    return warnings


def _names(models: Sequence[Any]) -> str:
    names = ", ".join(model.name for model in models[:4])
    return names + (f" and {len(models) - 4} more" if models[4:] else "")


def _spell(stages: set[str]) -> str:
    return ", ".join(stage for stage in (*STAGES, UNSCORED) if stage in stages) or "no stage"


def _words(given: str | Sequence[str] | None) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given or ()
    return tuple(word.strip() for word in words if word.strip())


def _path(source: Any) -> Any:
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else source
