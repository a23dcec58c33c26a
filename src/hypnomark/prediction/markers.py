"""Answer from the marker models, for each target and stage."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from hypnomark.errors import InputError, NoModelError
from hypnomark.prediction.answers import Prediction
from hypnomark.prediction.loading import Request, load_recordings
from hypnomark.prediction.measuring import measure_recordings, names_of
from hypnomark.prediction.model import Model
from hypnomark.prediction.selection import stages_for
from hypnomark.prediction.stagers import Stager, with_stages
from hypnomark.reading.epochs import epoch_stages
from hypnomark.reading.recording import Recording
from hypnomark.reading.stages import POOLED, STAGES, UNSCORED
from hypnomark.saliency import describe


def answer_markers(
    request: Request,
    models: Sequence[Model],
    stager: Stager | None,
    warnings: list[str],
    saliency: bool,
    checkpoint: Callable[[], None],
) -> list[Prediction]:
    def staged(recording: Recording) -> Recording:
        by_stage = any(model.recipe.stage in (*STAGES, POOLED) for model in models)
        return with_stages(recording, stager, checkpoint) if by_stage else recording

    groups = defaultdict(list)
    for model in models:
        groups[model.preparation].append(model)
    answered: dict[str, Prediction] = {}
    refusals: list[InputError | NoModelError] = []
    for group in groups.values():
        try:
            recordings = load_recordings(request, group[0].recipe, staged)
            answered |= _answer(
                recordings, request.stage, group, models, warnings, saliency, checkpoint
            )
        except (InputError, NoModelError) as refusal:
            refusals.append(refusal)
            warnings.append(f"No answer from {listed(group)}. {refusal}")
    if not answered:
        raise refusals[0]
    return [answered[model.name] for model in models if model.name in answered]


def _answer(
    recordings: Sequence[Recording],
    asked: str | None,
    group: Sequence[Model],
    rivals: Sequence[Model],
    warnings: list[str],
    saliency: bool,
    checkpoint: Callable[[], None],
) -> dict[str, Prediction]:
    """From models that share their preparation, so that each epoch is transformed once."""
    recipe = group[0].recipe
    found = {s for r in recordings for s in epoch_stages(r, recipe.contract.epoch_seconds)}
    if asked:
        if asked not in found:
            raise InputError(
                f"{names_of(recordings)}: its scoring has no whole epoch in {asked}. "
                f"Choose from {_spell(found)}, or leave the stage out."
            )
        found = {asked}
    offered = defaultdict(set)
    for rival in rivals:
        offered[rival.recipe.target].add(rival.recipe.stage)
    reads = {
        model: stages
        for model in group
        if (stages := stages_for(model.recipe.stage, found, offered[model.recipe.target]))
    }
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

    alike = defaultdict(list)
    for model, stages in reads.items():
        alike[model.view, stages].append(model)
    answered = {}
    for (_, stages), models in alike.items():
        if not (epochs := measured.of_stages(stages)):
            continue
        images = models[0].images(epochs)
        maps = describe([(m.recipe, m.gradient(images)) for m in models]) if saliency else None
        for k, model in enumerate(models):
            answered[model.name] = model.predict(images, maps[k] if maps else None)
            warnings += _stage_warnings(model.recipe.stage, stages)
    return answered


def _stage_warnings(own: str, read: frozenset[str]) -> list[str]:
    if own in STAGES and UNSCORED in read:
        return [
            "The sleep stage is unknown, so each stage's model read every epoch, and only the "
            "right stage's answer counts. Give --stage or a hypnogram."
        ]
    if own == UNSCORED and UNSCORED not in read:
        return ["The models were trained on unscored EEG, and do not use the stage."]
    return []


def of_stage(models: Sequence[Model], stage: str) -> list[Model]:
    if own := [model for model in models if model.recipe.stage == stage]:
        return own
    served = dict.fromkeys(model.recipe.stage for model in models)
    raise NoModelError(f"No model is for the stage `{stage}`. Choose from: {', '.join(served)}.")


def listed(models: Sequence[Any]) -> str:
    names = ", ".join(model.name for model in models[:4])
    return names + (f" and {len(models) - 4} more" if models[4:] else "")


def _spell(stages: set[str]) -> str:
    return ", ".join(stage for stage in (*STAGES, UNSCORED) if stage in stages) or "no stage"
