"""Judge once whether a recording is like those that the served models were trained on.

Each model holds a distance from its training people, and a limit. A recording is judged by all of
them together, and by whether it looks like its stated stage. See docs/methods.md.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from hypnomark.core.recording import Recording
from hypnomark.core.stages import STAGES, UNKNOWN, UNSCORED
from hypnomark.errors import InputError
from hypnomark.evaluation.wording import listed
from hypnomark.prediction.measuring import Measured, Place, measure_recordings, sample_epochs
from hypnomark.prediction.model import Marker, Model, by_preparation
from hypnomark.prediction.night import NightModel
from hypnomark.prediction.selection import stages_for
from hypnomark.prediction.stated_stage import stages_that_look_awake, stages_with_odd_spectra
from hypnomark.reading.epochs import epoch_stages

FAR_BEYOND = 1.5
"""A distance of this many times its limit is enough alone, whatever the other models find."""


@dataclass(frozen=True)
class Judgement:
    distances: Sequence[float]
    """From the training people, each as a multiple of its limit."""
    awake_stages: Sequence[str]
    """The stated sleep stages whose epochs look like wake."""
    odd_stages: Sequence[str] = ()
    """The stages whose spectra are far from the training people's."""

    @property
    def is_distant(self) -> bool:
        """Whether the distances pass their limits on average, or one passes its limit by far.

        If any distance over its limit counted, every further model would add false alarms.
        """
        if not self.distances:
            return False
        mean = geometric_mean(max(distance, 1e-9) for distance in self.distances)
        return mean > 1 or max(self.distances) > FAR_BEYOND

    @property
    def unfamiliar(self) -> bool:
        return self.is_distant or bool(self.awake_stages) or bool(self.odd_stages)

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if self.is_distant:
            warnings.append(
                "This EEG is unlike what the models saw in training, so the evidence may not hold "
                "for it. Check the channel order, reference, rate and stage."
            )
        if self.odd_stages:
            warnings.append(
                f"The spectrum of the {listed(self.odd_stages)} epochs is unlike that of such "
                "epochs in training, so the evidence may not hold for it. Check the stage, the "
                "rate and the recorder's filters."
            )
        if self.awake_stages:
            warnings.append(
                f"The EEG given as {listed(self.awake_stages)} is unlike sleep: it looks like wake "
                "to the default stager, so the evidence may not hold for it. Check the stage or "
                "the hypnogram."
            )
        return warnings


def judge(
    recordings: Sequence[Recording],
    served: Sequence[Marker],
    measured: Mapping[str, Measured],
    checkpoint: Callable[[], None],
) -> Judgement:
    """Judge a night, or one person's epoch files, by every model in `served` that can read it.

    `measured` holds what was computed for the answers, by `Marker.preparation`, and is not empty.
    """
    groups = by_preparation(served)
    distances: list[float] = []
    odd_stages: list[str] = []
    for preparation, group in groups.items():
        found, places = _distances(recordings, group, measured.get(preparation), checkpoint)
        distances += found
        if nights := _nights(group):
            odd_stages += stages_with_odd_spectra(recordings, nights, places, checkpoint)
    electrodes = groups[next(iter(measured))][0].recipe.contract.electrodes
    awake_stages = stages_that_look_awake(recordings, electrodes, checkpoint)
    return Judgement(distances, awake_stages, list(dict.fromkeys(odd_stages)))


def _distances(
    recordings: Sequence[Recording],
    group: Sequence[Marker],
    measured: Measured | None,
    checkpoint: Callable[[], None],
) -> tuple[list[float], set[Place]]:
    """Return the distances by models that share their preparation, and the sound sampled epochs.

    The stages' models read a fixed sample of epochs, whichever of them were asked to answer. A
    night's model needs every epoch, so it takes part if the sample or the answers cover them all.
    """
    recipe = group[0].recipe
    seconds = recipe.contract.epoch_seconds
    counts = Counter(stage for x in recordings for stage in epoch_stages(x, seconds))
    del counts[UNKNOWN]
    readers = _readers(group, set(counts))
    if not readers:
        return [], set()
    nights = [night for night in _nights(group) if not night.shortfall(counts)]
    stages = set(counts) if nights else {stage for _, read in readers for stage in read}
    sample = sample_epochs(recordings, seconds, stages)
    views = {night.view for night in nights} if len(sample) == counts.total() else set()
    matrices = tuple(dict.fromkeys(name for model, _ in readers for name in model.matrices))

    summaries = dict(measured.summaries) if measured else {}
    if measured is None or not measured.covers(stages, matrices, views):
        try:
            measured = measure_recordings(
                recordings, recipe, matrices, stages, views, checkpoint, only=sample
            )
        except InputError:
            return [], set()  # These models cannot read the recording, so they have no say.
        summaries |= measured.summaries

    distances, by_possible_stage = [], defaultdict(list)
    for model, read in readers:
        if epochs := measured.of_stages(read, only=sample):
            distance = model.relative_distance(model.images(epochs))
            if UNSCORED in read and model.recipe.stage in STAGES:
                by_possible_stage[model.recipe.stage].append(distance)
            else:
                distances.append(distance)
    # Epochs of an unknown stage need only be like one of the stages.
    distances += min(by_possible_stage.values(), key=max, default=[])

    for night in nights:
        summary = summaries.get(night.view)
        if summary and not night.shortfall(summary.epochs):
            distances.append(night.relative_distance(summary))
    return distances, sample.intersection(measured.places)


def _nights(group: Sequence[Marker]) -> list[NightModel]:
    """Return the nights' models. Those that learnt the same about their input count once."""
    return list({x.learnt: x for x in group if isinstance(x, NightModel)}.values())


def _readers(group: Sequence[Marker], found: set[str]) -> list[tuple[Model, frozenset[str]]]:
    """Return each network with the stages that it reads, of those `found` in the recording.

    Networks that learnt the same about their input count once, however many targets they serve.
    """
    networks = []
    for model in group:
        if isinstance(model, NightModel):
            networks += model.networks
        elif isinstance(model, Model):
            networks.append(model)
    # The check of format 1 misses most strange EEG, and would water down a newer one's finding.
    networks = [network for network in networks if network.inputs.familiarity] or networks
    offered = {network.recipe.stage for network in networks}
    distinct = {(network.learnt, network.recipe.stage): network for network in networks}
    return [
        (network, stages)
        for network in distinct.values()
        if (stages := stages_for(network.recipe.stage, found, offered))
    ]
