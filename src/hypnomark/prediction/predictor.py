"""The predictor that the command, Python programs and the service share."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hypnomark.errors import InputError, Note
from hypnomark.prediction.answers import Answer, HypnogramAnswer, ModelInfo, Prediction, Sleep
from hypnomark.prediction.change import with_changes
from hypnomark.prediction.loading import Request, read_any
from hypnomark.prediction.markers import answer_markers, of_stage
from hypnomark.prediction.model import Marker
from hypnomark.prediction.model_store import Bundled, ModelStore
from hypnomark.prediction.night_measures import measures_of
from hypnomark.prediction.selection import models_for
from hypnomark.prediction.stagers import hypnogram_of
from hypnomark.prediction.tables import TableModel, answer_table
from hypnomark.prediction.trust import trust_warnings
from hypnomark.reading import kind_of, read_recording
from hypnomark.reading.recording import Recording
from hypnomark.reading.source import ReadOptions, Upload
from hypnomark.reading.stages import NIGHT, POOLED, UNSCORED, parse_stage
from hypnomark.registry import CHAMPION, Registry

_OF_MODELS = (NIGHT, POOLED, UNSCORED)
"""As a `stage`, these pick models and not epochs."""


class Predictor:
    """The models that `alias` points to in a study's registry. It needs no key."""

    def __init__(self, study: str | Path = ".", *, alias: str = CHAMPION):
        self.store = ModelStore(Registry(study), alias)
        self.refresh()

    @classmethod
    def from_bundle(cls, folder: str | Path) -> "Predictor":
        """From the `models` folder of a Bento that `hypnomark bundle` built."""
        predictor = cls._of(ModelStore(Bundled(Path(folder)), CHAMPION))
        predictor.refresh()
        return predictor

    @classmethod
    def without_study(cls) -> "Predictor":
        """It has no models, and stages with the default stager."""
        return cls._of(ModelStore(Bundled(Path()), CHAMPION))

    def with_alias(self, alias: str) -> "Predictor":
        predictor = self._of(ModelStore(self.store.source, alias))
        predictor.store.follow(self.store.registered)
        return predictor

    @classmethod
    def _of(cls, store: ModelStore) -> "Predictor":
        predictor = cls.__new__(cls)
        predictor.store = store
        return predictor

    @property
    def shelf(self) -> ModelStore:
        """The name of `store` in release 0.1.0."""
        return self.store

    def refresh(self) -> None:
        """Follow the alias to where it points now."""
        self.store.refresh()

    def models(self) -> list[ModelInfo]:
        return [model.info for model in self.store.models.values()]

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
        stage_times: str | None = None,
        saliency: bool = False,
        sleep: bool = False,
        baseline: Any = None,
        baseline_hypnogram: str | Path | Upload | None = None,
        options: ReadOptions | None = None,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> Answer:
        """For each target, the night's answer first, and then one for each stage.

        `recording` is a path, an MNE `Raw` or `Epochs`, or a list of these from one person.
        For a screening model it is a table, and each row gets an answer.
        `stage` is the stage of a recording without a hypnogram, and picks one from a scored night.
        `baseline` is an earlier recording of the same person, and adds each answer's `change`.
        `sleep` adds the night's stages and measures.
        `checkpoint` is called before each epoch, and may raise to end the work.
        """
        request = Request(
            sources=_paths(recording),
            hypnogram=_path(hypnogram),
            stage=parse_stage(stage) if stage and stage not in _OF_MODELS else None,
            options=_options(options, sfreq, channels, unit, stage_codes, stage_times),
        )
        chosen, warnings = models_for(self.store, self._targets(target)), list[str]()
        recipes = {model.name: model.recipe for model in chosen}
        read: list[Sequence[Recording]] = []
        predictions = self._answer(
            request, chosen, stage, warnings, saliency, checkpoint, read.append
        )
        if baseline is not None:
            earlier = replace(
                request, sources=_paths(baseline), hypnogram=_path(baseline_hypnogram)
            )
            notes: list[str] = []
            before = self._answer(earlier, chosen, stage, notes, False, checkpoint)
            warnings += [f"Baseline: {note}" for note in notes if note not in warnings]
            predictions = with_changes(predictions, before, recipes, warnings)
        elif baseline_hypnogram:
            raise InputError(f"{baseline_hypnogram}: it scores a baseline, and none was given.")
        for name in self.store.problems:
            instead = "an earlier one answers" if name in self.store.models else "it is left out"
            warnings.append(f"The chosen version of {name} cannot be loaded, so {instead}.")
        warnings += trust_warnings(predictions, recipes)
        said = tuple(dict.fromkeys(warnings))
        return Answer(
            predictions=tuple(predictions),
            warnings=said,
            notes=tuple(warning for warning in said if isinstance(warning, Note)),
            sleep=_sleep(read[0], checkpoint) if sleep and read else None,
        )

    def _answer(
        self,
        request: Request,
        models: Sequence[Marker | TableModel],
        stage: str | None,
        warnings: list[str],
        saliency: bool,
        checkpoint: Callable[[], None],
        loaded: Callable[[Sequence[Recording]], None] = lambda _: None,
    ) -> list[Prediction]:
        markers = [model for model in models if isinstance(model, Marker)]
        tables = [model for model in models if isinstance(model, TableModel)]
        if tables and (not markers or _is_table(request.sources[0])):
            if not isinstance(request.sources[0], Path | Upload):
                raise InputError("These models read a table of features. Give its path.")
            return answer_table(request.sources, tables, warnings)
        markers = of_stage(markers, stage) if stage in _OF_MODELS else markers
        stager = self.store.best_stager()
        return answer_markers(request, markers, stager, warnings, saliency, checkpoint, loaded)

    def hypnogram(
        self,
        recording: Any,
        *,
        channel: str | None = None,
        hypnogram: str | Path | Upload | None = None,
        sfreq: float | None = None,
        channels: str | Sequence[str] | None = None,
        unit: str | None = None,
        stage_codes: str | None = None,
        stage_times: str | None = None,
        options: ReadOptions | None = None,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> HypnogramAnswer:
        """Stage a night with the best stager that has the alias, or else with the default one.

        A scoring that comes with the recording is only compared with the result.
        """
        stager, source = self.store.best_stager(), _path(recording)
        options = _options(options, sfreq, channels, unit, stage_codes, stage_times)
        options = replace(options, rename=stager.recipe.rename if stager else {})
        try:
            night = read_any(source, options, _path(hypnogram))
        except InputError as problem:
            if hypnogram or not isinstance(source, Path):
                raise
            night = read_recording(source, options, scored=False)  # The fault may lie beside it.
            night = replace(
                night, notes=(*night.notes, f"Not compared with its scoring. {problem}")
            )
        # The gain makes no difference to a stager, so the unit is no cause for a warning.
        night = replace(night, notes=tuple(note for note in night.notes if "--unit" not in note))
        return hypnogram_of(night, stager, channel, checkpoint)

    def _targets(self, target: str | Sequence[str] | None) -> list[str]:
        """Commas part names, unless one is a target's own."""
        served = {model.recipe.target for model in self.store.models.values()}
        given = [target] if isinstance(target, str) else target or ()
        return [name for text in given for name in ([text] if text in served else _words(text))]


def _sleep(recordings: Sequence[Recording], checkpoint: Callable[[], None]) -> Sleep | None:
    scoring = recordings[0].hypnogram
    if recordings[1:] or not scoring or len(set(scoring.stages)) < 2:
        return None
    try:
        return Sleep(stages=scoring.stages, measures=measures_of(recordings[0], checkpoint)[0])
    except InputError:
        return None  # The answers stand without it.


def _options(
    base: ReadOptions | None,
    sfreq: float | None,
    channels: str | Sequence[str] | None,
    unit: str | None,
    stage_codes: str | None,
    stage_times: str | None,
) -> ReadOptions:
    if sfreq is not None and not 0 < sfreq < float("inf"):
        raise InputError(f"`sfreq` must be a rate in Hz above zero, but is {sfreq}.")
    return replace(
        base or ReadOptions(),
        sfreq=sfreq,
        channels=_words(channels) or None,
        unit=unit,
        stage_codes=stage_codes,
        stage_times=stage_times,
    )


def _is_table(source: Any) -> bool:
    return isinstance(source, Path | Upload) and kind_of(source) == "table"


def _words(given: str | Sequence[str] | None) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given or ()
    return tuple(word.strip() for word in words if word.strip())


def _paths(given: Any) -> list[Any]:
    return [_path(source) for source in (given if isinstance(given, list | tuple) else [given])]


def _path(source: Any) -> Any:
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else source
