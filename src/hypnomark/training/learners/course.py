"""A model that follows a timed target through the night, from the EEG so far."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hypnomark.core.stages import STAGES
from hypnomark.evaluation.courses.band import anchored_bands, radius_of
from hypnomark.evaluation.courses.held_out import HeldOutCourse, HeldOutNight
from hypnomark.evaluation.courses.matched import MatchedSamples
from hypnomark.evaluation.courses.nights import TimedNight
from hypnomark.evaluation.courses.scores import CourseScorer
from hypnomark.evaluation.families import protocol_by_family
from hypnomark.evaluation.folds import Split, Strata, repeated_splits
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.questions import model_stems
from hypnomark.evaluation.sample import renumber
from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.evaluation.sweep import ScoredModel
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.course.evidence import COURSE
from hypnomark.models.course.history import HistorySettings, input_rows
from hypnomark.models.readout.scale import Scale
from hypnomark.models.recipe import CourseSpecification, TrainingLog
from hypnomark.reading.results import Column
from hypnomark.training.course import planning
from hypnomark.training.course.ridge import CourseRidge, CourseRows, fit_ridge, with_rounded_curve
from hypnomark.training.ensemble import Ensemble, OutputScale
from hypnomark.training.learner import Batch, CrossValidation, Fit, Learner, seeded
from hypnomark.training.markers.data import MarkerStudy
from hypnomark.training.trained import TrainedModel
from hypnomark.validation import Contract

_MODEL, _CLOCK, _HYPNOGRAM = "model", "clock", "hypnogram"
_PROBE_ROWS = 64


class CourseFit(Fit):
    """One split's fit. Its outputs are on the target's scale, and not in its unit."""

    served: CourseRidge | None = None


@dataclass(frozen=True)
class Course(Learner[CourseFit]):
    """The course model of one timed target. Its rows are the usable epochs of all its nights."""

    reads = MarkerStudy
    turn = 3  # The night's model takes every earlier model of its target for a network.
    fit_type = CourseFit

    name: str
    column: Column
    nights: Sequence[TimedNight]
    family_of_person: Integers | None
    contract: Contract
    evaluation: EvaluationSettings
    seed: int

    @classmethod
    def plan(cls, study: MarkerStudy, trained: Mapping[str, TrainedModel]) -> list[Self]:
        timed, learners = study.timed, []
        stems = model_stems([column.name for column in timed.targets])
        for column in timed.targets:
            if planning.why_unlearnable(timed, column.name):
                continue
            nights = planning.nights_with(timed, column.name)
            learner = cls(
                name=f"{stems[column.name]}-{COURSE}",
                column=column,
                nights=nights,
                family_of_person=planning.families_among(nights, study.families),
                contract=study.contract,
                evaluation=study.evaluation,
                seed=study.train.seed,
            )
            learners.append(learner)
        return learners

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def depends_on(self) -> object:
        """Return its own target's data, so that another target's samples retrain nothing."""
        nights = [
            (x.participant, x.visit, x.start_of_day, x.epochs, x.samples[self.column.name])
            for x in self.nights
        ]
        folds = self.evaluation.folds, self.evaluation.leave_one_out, self.evaluation.repeats
        return self.column, nights, self.family_of_person, self.contract, folds, self.seed

    @cached_property
    def _samples(self) -> MatchedSamples:
        return MatchedSamples.of(self.nights, self.column.name)

    @cached_property
    def _history(self) -> HistorySettings:
        return planning.history_for(self._samples)

    @cached_property
    def _scorer(self) -> CourseScorer:
        samples, column, families = self._samples, self.column, self.family_of_person
        scale = Scale.fitting(samples.values, "%" in (column.unit, column.name[0]))
        clusters = samples.people if families is None else families[samples.people]
        return CourseScorer(column, scale, samples, clusters)

    @cached_property
    def _row_of_epoch(self) -> list[Integers]:
        """For each night, the row of each of its epochs, or -1 for one without measures."""
        usable = [np.isfinite(night.epochs.values).all(axis=1) for night in self.nights]
        joined = np.concatenate(usable)
        rows = np.where(joined, np.cumsum(joined) - 1, -1)
        return np.split(rows, np.cumsum([of_night.size for of_night in usable])[:-1])

    @cached_property
    def _row_of_sample(self) -> Integers:
        pairs = zip(self._samples.nights, self._samples.epochs, strict=True)
        return np.array([self._row_of_epoch[night][epoch] for night, epoch in pairs])

    @cached_property
    def _person_of_night(self) -> Integers:
        return renumber(np.array([night.person for night in self.nights]))

    @cached_property
    def person_of_row(self) -> Integers:
        counts = [np.sum(rows >= 0) for rows in self._row_of_epoch]
        return np.repeat(self._person_of_night, counts)

    @cached_property
    def _inputs(self) -> dict[str, Floats]:
        """The rows that the model reads, and those of each baseline."""
        history, usable = self._history, np.concatenate(self._row_of_epoch) >= 0
        rows = np.vstack([input_rows(history, x.epochs.values) for x in self.nights])[usable]
        inputs = {_MODEL: rows, _CLOCK: rows[:, : len(history.knots)]}
        if any(stage in STAGES for night in self.nights for stage in night.epochs.stages):
            past = [
                planning.stage_history(x.epochs.stages, history.half_lives) for x in self.nights
            ]
            inputs[_HYPNOGRAM] = np.hstack([inputs[_CLOCK], np.vstack(past)[usable]])
        return inputs

    def batches(self) -> list[Batch]:
        people, rng = self._samples.n_people, seeded(self.seed, self.names)
        strata = Strata(np.zeros(people, int), self.family_of_person)
        everybody = Split(np.arange(people), np.zeros(0, int))
        return [Batch([*repeated_splits(strata, self.evaluation, rng), everybody], rng)]

    def fit(self, batch: Batch) -> list[CourseFit]:
        return [self._fit_split(split) for split in batch.splits]

    def _fit_split(self, split: Split) -> CourseFit:
        if not split.test.size:
            rows = self._training_rows(_MODEL, split)
            return CourseFit(served=with_rounded_curve(fit_ridge(rows), rows))
        tested, outputs = np.isin(self.person_of_row, split.test), {}
        for name, inputs in self._inputs.items():
            rows = self._training_rows(name, split)
            curve = fit_ridge(rows)(inputs[tested])[:, None]
            outputs[name] = Outputs(curve, np.full_like(curve, rows.values.mean()))
        return CourseFit(outputs=outputs.pop(_MODEL), baselines=outputs)

    def _training_rows(self, name: str, split: Split) -> CourseRows:
        rows = CourseRows(
            inputs=self._inputs[name][self._row_of_sample],
            knots=len(self._history.knots),
            values=self._scorer.measured,
            nights=self._samples.nights,
            people=self._samples.people,
            clusters=self._scorer.clusters,
        )
        return rows.of_people(split.train)

    def models(self, validation: CrossValidation[CourseFit]) -> Iterator[TrainedModel]:
        scorer, samples, rng = self._scorer, self._samples, seeded(self.seed, self.names)
        curve = validation.outputs.raw[self._row_of_sample, 0]
        baselines = {k: x.raw[self._row_of_sample, 0] for k, x in validation.baselines.items()}
        errors = scorer.measured - curve
        radius = radius_of(errors, samples.people)
        held_out = HeldOutCourse(
            self._held_out_nights(validation, radius),
            len(samples.values),
            *scorer.gain_over(curve, baselines[_CLOCK], rng),
            *scorer.level_skill(curve, baselines[_CLOCK], rng),
        )
        specification = CourseSpecification(
            name=self.name,
            target=self.column.name,
            architecture="ridge",
            contract=self.contract,
            unit=self.column.unit,
            scale=scorer.scale,
            radius=radius,
            anchored=anchored_bands(errors, samples, self._history.knots[-1]),
            **dict(self._history),
        )
        scores = scorer.scores(curve, baselines, len(validation.rows), self._protocol(), rng)
        served, rows = validation.served[0].served, self._inputs[_MODEL]
        assert served is not None
        probe = rows[rng.permutation(len(rows))[:_PROBE_ROWS]]
        output_scale = OutputScale.of_value(scorer.scale)
        yield TrainedModel(
            specification=specification,
            ensemble=Ensemble((served.member,), output_scale, probe, served(probe)[:, None]),
            scored=ScoredModel(COURSE, scorer.predictions(curve), scores),
            log=TrainingLog(parameters={"architecture": "ridge"}, curves={}),
            course=held_out,
        )

    def _protocol(self) -> str:
        protocol = self.evaluation.protocol(self._samples.n_people).replace("stratified ", "")
        return protocol if self.family_of_person is None else protocol_by_family(protocol)

    def _held_out_nights(
        self, validation: CrossValidation[CourseFit], radius: float
    ) -> tuple[HeldOutNight, ...]:
        in_unit, nights = self._scorer.scale.inverse, []
        for place, (night, rows) in enumerate(zip(self.nights, self._row_of_epoch, strict=True)):
            curve = np.where(rows >= 0, validation.outputs.raw[rows, 0], np.nan)
            clock = np.where(rows >= 0, validation.baselines[_CLOCK].raw[rows, 0], np.nan)
            held_out = HeldOutNight(
                participant=night.participant,
                visit=night.visit,
                person=int(self._person_of_night[place]),
                values=in_unit(curve),
                low=in_unit(curve - radius),
                high=in_unit(curve + radius),
                clock=in_unit(clock),
                stages=night.epochs.stages,
                samples=night.samples[self.column.name],
                start_of_day=night.start_of_day,
            )
            nights.append(held_out)
        return tuple(nights)


LEARNER = Course
