"""Answer from the marker models, for each target, night and stage."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hypnomark.core.recording import Recording
from hypnomark.core.stages import POOLED, STAGES, UNKNOWN, UNSCORED
from hypnomark.errors import InputError, NoModelError, Note
from hypnomark.models.saliency import describe
from hypnomark.prediction.answers import Prediction
from hypnomark.prediction.familiarity import judge
from hypnomark.prediction.loading import Request, load_recordings
from hypnomark.prediction.measuring import Measured, measure_recordings, names_of
from hypnomark.prediction.model import Marker, Model, by_preparation, predict_alike
from hypnomark.prediction.night import NightModel
from hypnomark.prediction.selection import stages_for
from hypnomark.prediction.stagers import Stager, with_stages
from hypnomark.reading.epochs import epoch_stages


def answer_markers(
    request: Request,
    models: Sequence[Marker],
    stager: Stager | None,
    warnings: list[str],
    saliency: bool,
    checkpoint: Callable[[], None],
    loaded: Callable[[Sequence[Recording]], None] = lambda _: None,
    *,
    served: Sequence[Marker] = (),
) -> list[Prediction]:
    """Answer from `models` for one night, or for one person's epoch files.

    The `served` models give no answer, but help to judge whether the recording is familiar.
    """

    def staged(recording: Recording) -> Recording:
        read = (x.night.stages if x.night else [x.stage] for x in (m.recipe for m in models))
        by_stage = any(stage in (*STAGES, POOLED) for own in read for stage in own)
        return with_stages(recording, stager, checkpoint) if by_stage else recording

    answered: dict[str, Prediction] = {}
    refusals: list[InputError | NoModelError] = []
    measured: dict[str, Measured] = {}
    judged: Sequence[Recording] = ()
    for preparation, group in by_preparation(models).items():
        try:
            recordings = load_recordings(request, group[0].recipe, staged)
            loaded(recordings)
            predictions, measured[preparation] = _answer(
                recordings, request.stage, group, models, warnings, saliency, checkpoint
            )
            answered |= predictions
            judged = judged or recordings
        except (InputError, NoModelError) as refusal:
            refusals.append(refusal)
            warnings.append(f"No answer from {listed(group)}. {refusal}")
    if not answered:
        raise refusals[0]
    judgement = judge(judged, [*models, *served], measured, checkpoint)
    warnings += judgement.warnings
    return [
        answered[model.name].model_copy(update={"unfamiliar": judgement.unfamiliar})
        for model in models
        if model.name in answered
    ]


def _answer(
    recordings: Sequence[Recording],
    asked: str | None,
    group: Sequence[Marker],
    rivals: Sequence[Marker],
    warnings: list[str],
    saliency: bool,
    checkpoint: Callable[[], None],
) -> tuple[dict[str, Prediction], Measured]:
    """From models that share their preparation, so that each epoch is transformed once."""
    recipe = group[0].recipe
    counts = Counter(s for r in recordings for s in epoch_stages(r, recipe.contract.epoch_seconds))
    found = set(counts)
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
        if isinstance(model, Model)
        and (stages := stages_for(model.recipe.stage, found, offered[model.recipe.target]))
    }
    nights = [model for model in group if isinstance(model, NightModel)]
    nights, reasons = _able(nights, {stage: counts[stage] for stage in found})
    if not reads and not nights:
        served = ", ".join(dict.fromkeys(model.recipe.stage for model in group))
        raise NoModelError(
            f"{names_of(recordings)}: its epochs are in {_spell(found)}, and the models are for "
            f"{served}. {' '.join(reasons) or 'Give such epochs.'} `--alias challenger` asks all."
        )
    matrices = tuple(dict.fromkeys(x for model in (*reads, *nights) for x in model.matrices))
    wanted = found - {UNKNOWN} if nights else frozenset().union(*reads.values())
    views = {night.view for night in nights}
    measured = measure_recordings(recordings, recipe, matrices, wanted, views, checkpoint)
    warnings += [note for recording in recordings for note in recording.notes] + measured.warnings

    alike = defaultdict(list)
    for model, stages in reads.items():
        alike[model.view, stages].append(model)
    nights, more = _able(nights, Counter(measured.stages))
    if more and not nights and not reads:
        raise InputError(f"{names_of(recordings)}: {' '.join([*measured.warnings, *more])}")
    warnings += reasons + more
    answered = {night.name: night.predict(measured, saliency, warnings) for night in nights}
    for (_, stages), models in alike.items():
        if not (epochs := measured.of_stages(stages)):
            continue
        images = models[0].images(epochs)
        maps = describe([(m.recipe, m.gradient(images)) for m in models]) if saliency else None
        for model, prediction in zip(models, predict_alike(models, images, maps), strict=True):
            answered[model.name] = prediction
            warnings += _stage_warnings(model.recipe.stage, stages)
    return answered, measured


def _able(
    nights: Sequence[NightModel], epochs: Mapping[str, int]
) -> tuple[list[NightModel], list[str]]:
    """Those that can answer from so many epochs by stage, and why the others cannot."""
    by_reason = defaultdict(list)
    for night in nights:
        by_reason[night.shortfall(epochs)].append(night)
    able = by_reason.pop(None, [])
    return able, [Note(f"No answer from {listed(own)}. {why}") for why, own in by_reason.items()]


def _stage_warnings(own: str, read: frozenset[str]) -> list[str]:
    if own in STAGES and UNSCORED in read:
        return [
            "The sleep stage is unknown, so each stage's model read every epoch, and only the "
            "right stage's answer counts. Give --stage or a hypnogram."
        ]
    if own == UNSCORED and UNSCORED not in read:
        return ["The models were trained on unscored EEG, and do not use the stage."]
    return []


def of_stage(models: Sequence[Marker], stage: str) -> list[Marker]:
    if own := [model for model in models if model.recipe.stage == stage]:
        return own
    served = dict.fromkeys(model.recipe.stage for model in models)
    raise NoModelError(f"No model is for the stage `{stage}`. Choose from: {', '.join(served)}.")


def listed(models: Sequence[Any]) -> str:
    names = ", ".join(model.name for model in models[:4])
    return names + (f" and {len(models) - 4} more" if models[4:] else "")


def _spell(stages: set[str]) -> str:
    return ", ".join(stage for stage in (*STAGES, UNSCORED) if stage in stages) or "no stage"
