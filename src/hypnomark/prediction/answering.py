"""Answer each night or table of a request, and put the answers together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from hypnomark.core.recording import Recording
from hypnomark.core.stages import NIGHT_SECONDS
from hypnomark.errors import Doubt, InputError, NoModelError, Note
from hypnomark.models.recipe import Recipe, TableRecipe
from hypnomark.prediction import trust
from hypnomark.prediction.answers import Answer, Prediction, Sleep, Source
from hypnomark.prediction.change import change_between, matching_baselines, same_signal
from hypnomark.prediction.grouping import Group
from hypnomark.prediction.loading import Request
from hypnomark.prediction.markers import answer_markers, listed
from hypnomark.prediction.model import Marker
from hypnomark.prediction.night_measures import measures_of
from hypnomark.prediction.provenance import Provenance, describe, download_name, title_of
from hypnomark.prediction.stagers import Stager
from hypnomark.prediction.tables import TableModel, answer_table
from hypnomark.reading import limits
from hypnomark.reading.source import ReadOptions, Upload, read_whole

Refusal = InputError | NoModelError
_MOST_REFUSALS_TOLD = 5


@dataclass
class _Estimates:
    """What the models made of one group of files, before it is judged."""

    group: Group
    predictions: list[Prediction] = field(default_factory=list)
    recordings: Sequence[Recording] = ()
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.group.names, self.recordings)

    def doubts(self, prediction: Prediction, recipe: Recipe | TableRecipe) -> list[Doubt]:
        return trust.doubts_about_input(prediction, recipe, self.recordings, self.warnings)


@dataclass(frozen=True)
class Answering:
    """The models and options of one request. It has `markers` or `tables`, and never both."""

    markers: Sequence[Marker]
    served: Sequence[Marker]
    """All the marker models, asked or not. Each has a say in whether a recording is familiar."""
    tables: Sequence[TableModel]
    stager: Stager | None
    stage: str | None
    options: ReadOptions
    hypnogram: Path | Upload | None
    baseline_hypnogram: Path | Upload | None
    saliency: bool
    sleep: bool
    checkpoint: Callable[[], None]

    @cached_property
    def recipes(self) -> dict[str, Recipe | TableRecipe]:
        models: list[Marker | TableModel] = [*self.markers, *self.tables]
        return {model.name: model.recipe for model in models}

    def answer(
        self, groups: Sequence[Group], baselines: Sequence[Group | None], warnings: list[str]
    ) -> Answer:
        """Answer every group. One that is refused does not stop the others.

        `warnings` are about the request as a whole.
        """
        several = len(groups) > 1
        predictions: list[Prediction] = []
        sources, refusals, of_sources = [], [], []
        for index, (group, baseline) in enumerate(zip(groups, baselines, strict=True)):
            title = title_of(group.names)
            try:
                now = self._estimate(group, self.hypnogram, self.saliency)
                before = self._baseline(now, baseline, several) if any(baselines) else None
                predictions += self._judged(now, before, index)
            except (InputError, NoModelError) as refusal:
                if not several:
                    raise
                refusals.append(type(refusal)(str(refusal)))  # Its traceback holds the samples.
                sources.append(_without_answer(group, refusal))
                of_sources.append(f"No answer for {title}. {refusal}")
                continue
            sources.append(self._source(now, before))
            of_sources += [_prefixed(title, text) if several else text for text in now.warnings]
        if not predictions:
            told = dict.fromkeys(map(str, refusals[:_MOST_REFUSALS_TOLD]))
            raise type(refusals[0])("\n".join([f"None of the {len(groups)} has an answer.", *told]))
        everything = (*of_sources, *warnings, *trust.model_warnings(predictions, self.recipes))
        return Answer(
            predictions=tuple(predictions),
            sources=tuple(sources),
            name=download_name(sources),
            warnings=tuple(dict.fromkeys(everything)),
            notes=_notes_among(everything),
            sleep=None if several else sources[0].sleep,
        )

    def _estimate(
        self, group: Group, hypnogram: Path | Upload | None, saliency: bool
    ) -> _Estimates:
        self.checkpoint()
        found = _Estimates(group)

        def keep(recordings: Sequence[Recording]) -> None:
            found.recordings = found.recordings or recordings

        if self.tables:
            found.predictions = answer_table(group.files[0].source, self.tables, found.warnings)
        else:
            request = Request(group.files, hypnogram, self.stage, self.options)
            found.predictions = answer_markers(
                request,
                self.markers,
                self.stager,
                found.warnings,
                saliency,
                self.checkpoint,
                keep,
                served=self.served,
            )
        found.warnings += trust.input_warnings(found.predictions, self.recipes)
        if len(group.files) > 1:
            found.warnings.append(
                Note(f"{len(group.files)} files were pooled into one answer, as one person's.")
            )
        return found

    def _baseline(self, now: _Estimates, group: Group | None, several: bool) -> _Estimates | None:
        """Estimate from the baseline. Among several nights, a bad one costs only the change."""
        if group is None:
            now.warnings.append("No change is given, as no baseline is named for this person.")
            return None
        try:
            before = self._estimate(group, self.baseline_hypnogram, saliency=False)
            _refuse_own_baseline(now, before)
        except (InputError, NoModelError) as refusal:
            if isinstance(refusal, InputError) and not several:
                raise
            now.warnings.append(f"No change is given. {refusal}")
            return None
        return before

    def _judged(self, now: _Estimates, before: _Estimates | None, index: int) -> list[Prediction]:
        """Add to each prediction its trust and change, and whether it leads."""
        earlier = matching_baselines(now.predictions, before.predictions if before else ())
        judged = []
        for prediction, baseline in zip(now.predictions, earlier, strict=True):
            recipe = self.recipes[prediction.model.name]
            doubts = now.doubts(prediction, recipe)
            update: dict[str, object] = {"source": index}
            if before and baseline:
                of_baseline = trust.about_baseline(before.doubts(baseline, recipe))
                in_change = trust.trust_in_change(prediction, recipe, [*doubts, *of_baseline])
                update["change"] = change_between(prediction, baseline, recipe, in_change)
                if baseline.unfamiliar:  # `unfamiliar` covers both, and never goes with a tick.
                    update["unfamiliar"] = True
                    doubts += of_baseline
            update["trust"] = trust.trust_in_level(prediction, recipe, doubts)
            judged.append(prediction.model_copy(update=update))
        if before:
            now.warnings += _why_no_change(judged, before)
            now.warnings += [_prefixed("Baseline", text) for text in before.warnings]
        for place in trust.leading_indices(judged):
            judged[place] = judged[place].model_copy(update={"leading": True})
        return judged

    def _source(self, now: _Estimates, before: _Estimates | None) -> Source:
        own, baseline = now.provenance, before.provenance if before else None
        return Source(
            recordings=own.names,
            pooled=len(own.names) > 1,
            hypnogram=own.hypnogram,
            staging=own.staging,
            baseline=baseline.names if baseline else (),
            baseline_hypnogram=baseline.hypnogram if baseline else None,
            description=describe(own, baseline),
            warnings=tuple(dict.fromkeys(now.warnings)),
            notes=_notes_among(now.warnings),
            sleep=self._sleep(now.recordings) if self.sleep else None,
        )

    def _sleep(self, recordings: Sequence[Recording]) -> Sleep | None:
        scoring = recordings[0].hypnogram if len(recordings) == 1 else None
        if not scoring or len(set(scoring.stages)) < 2:
            return None
        try:
            measures = measures_of(recordings[0], self.checkpoint)[0]
        except InputError:
            return None  # The answers stand without it.
        return Sleep(stages=scoring.stages, measures=measures)


def _without_answer(group: Group, refusal: Refusal) -> Source:
    return Source(
        recordings=group.names,
        description=f"No answer for {title_of(group.names)}.",
        error=str(refusal),
    )


def _refuse_own_baseline(now: _Estimates, before: _Estimates) -> None:
    if now.recordings:
        same = any(same_signal(a, b) for a in now.recordings for b in before.recordings)
    else:
        tables = (estimates.group.files[0].source for estimates in (now, before))
        same = len({read_whole(table, limits.MAX_LOADED_BYTES) for table in tables}) == 1
    if same:
        raise InputError(
            f"{title_of(before.group.names)}: it holds the same data as "
            f"{title_of(now.group.names)}, so it cannot be its baseline. Give an earlier "
            "recording of the same person."
        )


def _why_no_change(predictions: Sequence[Prediction], before: _Estimates) -> list[str]:
    """Return a warning about the predictions that the baseline has no counterpart for."""
    unpaired = [prediction for prediction in predictions if prediction.change is None]
    if not unpaired:
        return []
    if not before.recordings:
        if len(unpaired) == len(predictions):
            raise InputError(
                "The baseline shares no participant with this table, so there is no change to "
                "give. Give tables with the same ids."
            )
        return [f"{len(unpaired)} of {len(predictions)} answers have no baseline."]
    start = f"No change is given for {listed([prediction.model for prediction in unpaired])}"
    if before.provenance.staging != "unknown":
        return [f"{start}, as the baseline has too few usable epochs in the stages needed."]
    if all(recording.seconds < NIGHT_SECONDS for recording in before.recordings):
        why = "has no hypnogram, and is too short to be staged automatically"
    else:
        why = "has no hypnogram, and could not be staged automatically"
    return [f"{start}, as the baseline {why}. Give the baseline's hypnogram."]


def _prefixed(title: str, warning: str) -> str:
    """Say whose warning it is. A note stays a note."""
    text = f"{title}: {warning}"
    return Note(text) if isinstance(warning, Note) else text


def _notes_among(warnings: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warning for warning in warnings if isinstance(warning, Note)))
