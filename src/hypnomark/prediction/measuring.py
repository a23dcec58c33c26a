"""From a request's recordings to matrices, under the same contract as in training."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hypnomark.core.recording import Recording
from hypnomark.core.stages import UNSCORED
from hypnomark.errors import Doubt, InputError, Note
from hypnomark.features import COVARIANCE
from hypnomark.foundation.arrays import Floats
from hypnomark.models.night.summary import Summariser, Summary
from hypnomark.models.preparation import artefact_projection, epoch_matrices
from hypnomark.models.recipe import Recipe
from hypnomark.reading.epochs import cut_epochs, epoch_stages
from hypnomark.validation import admit, measure, worst_electrode

_USUAL_LOSS = 0.2
_SAMPLED_EPOCHS = 16

Place = tuple[int, int]
"""A recording's index in the request, and an epoch's index in that recording."""


@dataclass(frozen=True)
class NightView:
    """Equal for nights' models that can share a summary."""

    families: tuple[str, ...]
    known_gain: bool
    unscored: bool

    def stage_of(self, stage: str) -> str:
        return UNSCORED if self.unscored else stage


@dataclass
class Measured:
    wanted: frozenset[str]
    """The stages that were read."""
    matrices: tuple[str, ...]
    stages: list[str] = field(default_factory=list)
    """Of each epoch that kept the contract."""
    places: list[Place] = field(default_factory=list)
    rows: list[dict[str, Floats]] = field(default_factory=list)
    summaries: dict[NightView, Summary] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def covers(
        self, stages: Collection[str], matrices: Collection[str], views: Collection[NightView]
    ) -> bool:
        """Whether all of these were measured."""
        return (
            self.wanted.issuperset(stages)
            and set(self.matrices).issuperset(matrices)
            and set(self.summaries).issuperset(views)
        )

    def of_stages(
        self, stages: Collection[str], only: Collection[Place] | None = None
    ) -> dict[str, Floats]:
        """Stack the matrices of the epochs in these stages. The result is empty if none is."""
        rows = [
            row
            for row, stage, place in zip(self.rows, self.stages, self.places, strict=True)
            if stage in stages and (only is None or place in only)
        ]
        return {name: np.stack([row[name] for row in rows]) for name in rows[0]} if rows else {}


def sample_epochs(
    recordings: Sequence[Recording], seconds: float, stages: Collection[str]
) -> set[Place]:
    """Choose a few epochs of each of `stages`, evenly spread, and the same ones every time."""
    by_stage = defaultdict(list)
    for number, recording in enumerate(recordings):
        for index, stage in enumerate(epoch_stages(recording, seconds)):
            if stage in stages:
                by_stage[stage].append((number, index))
    return {
        places[round(position)]
        for places in by_stage.values()
        for position in np.linspace(0, len(places) - 1, _SAMPLED_EPOCHS)
    }


def measure_recordings(
    recordings: Sequence[Recording],
    recipe: Recipe,
    matrices: tuple[str, ...],
    stages: Collection[str],
    views: Collection[NightView],
    checkpoint: Callable[[], None],
    only: Collection[Place] | None = None,
) -> Measured:
    """Measure the epochs in `stages`, or those of them that are in `only`.

    `checkpoint` is called before each epoch, and may raise to end the work.
    """
    contract, features = recipe.contract, recipe.features.covering(matrices)
    measured, seconds = Measured(frozenset(stages), matrices), contract.epoch_seconds
    failures: Counter[tuple[str, str]] = Counter()
    parts: dict[NightView, list[Summary]] = {view: [] for view in views}
    for number, recording in enumerate(recordings):
        nights = {view: Summariser(view.families) for view in views}
        measured.warnings += admit(recording, contract)
        wanted = [
            index
            for index, stage in enumerate(epoch_stages(recording, seconds))
            if stage in stages and (only is None or (number, index) in only)
        ]
        projection = artefact_projection(recording, contract, recipe.cleaning) if wanted else None
        epochs = cut_epochs(recording, contract.electrodes, seconds, set(wanted))
        for index, epoch in zip(wanted, epochs, strict=True):
            checkpoint()
            if broken := contract.broken_rules(measure(epoch, len(recording.channels))):
                rule, electrode = broken[0], worst_electrode(epoch, broken[0].fact)
                detail = f"{epoch.seconds:g} s" if rule.fact == "seconds" else electrode
                failures[rule.reason + (f" ({detail})" if detail else ""), rule.remedy] += 1
                continue
            measured.stages.append(epoch.stage)
            measured.places.append((number, index))
            settings = (contract, recipe.cleaning, features, projection)
            measured.rows.append(epoch_matrices(epoch, *settings, covariance=bool(views)))
            covariance = measured.rows[-1].pop(COVARIANCE, np.zeros(0))
            for view, night in nights.items():
                night.add(replace(epoch, stage=view.stage_of(epoch.stage)), covariance)
        for view, night in nights.items():
            known_gain = view.known_gain and recording.known_gain
            parts[view].append(night.finish(recording.hypnogram, known_gain=known_gain))
    measured.summaries = {view: Summary.of_visit(own) for view, own in parts.items()}
    if failures and not measured.rows:
        causes = " ".join(
            f"{n} set aside: {why}. {remedy}" for (why, remedy), n in failures.items()
        )
        raise InputError(f"{names_of(recordings)}: no epoch is usable. {causes}")
    total = len(measured.rows) + failures.total()
    kind = Note if failures.total() <= _USUAL_LOSS * total else str
    measured.warnings += [
        kind(f"{n} of {total} epochs set aside: {f[0]}.") for f, n in failures.items()
    ]
    if failures.total() > len(measured.rows):
        text = "Over half of the epochs were set aside, so the rest may be unsound too."
        measured.warnings.append(Doubt(text, "most epochs set aside"))
    return measured


def names_of(recordings: Sequence[Recording]) -> str:
    return recordings[0].name + (f" and {len(recordings) - 1} more" if recordings[1:] else "")
