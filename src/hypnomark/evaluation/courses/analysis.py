"""Test each of a study's timed targets against the measures of its epochs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hypnomark.evaluation.courses.baselines import hypnogram_baseline, mean_curve
from hypnomark.evaluation.courses.common_curve import clock_correlation, uses_time_of_day
from hypnomark.evaluation.courses.nights import TimedCohort
from hypnomark.evaluation.courses.records import CourseAssociation, CourseEstimate
from hypnomark.evaluation.courses.samples import (
    MIN_PEOPLE,
    MIN_SAMPLES,
    SampledNights,
    sampled_nights,
)
from hypnomark.evaluation.courses.search import Search, search
from hypnomark.evaluation.significance import q_values
from hypnomark.measures.spectra import MEASURES_OF_A_STAGE
from hypnomark.models.course.epochs import MEASURES
from hypnomark.models.course.evidence import COURSE
from hypnomark.models.evidence import Skipped
from hypnomark.reading.results import Column

PERMUTATIONS = 9999
_TOO_FEW = (
    f"following it through the night takes {MIN_PEOPLE} people who each have a night with usable "
    f"EEG at {MIN_SAMPLES} or more sampling times, and with values that are not all the same"
)


@dataclass(frozen=True)
class SearchedTarget:
    """A timed target that could be tested."""

    column: Column
    sampled: SampledNights
    search: Search
    p_value: float


@dataclass(frozen=True)
class CourseAnalysis:
    """The searches of a study's timed targets, which are one family for the q-values."""

    searched: Mapping[str, SearchedTarget]
    skipped: Sequence[Skipped]
    permutations: int

    def associations(self, factor: float = 1.0) -> list[CourseAssociation]:
        """Return each target's record. `factor` multiplies the q-values, for earlier analyses."""
        return [self._association(target, factor) for target in self.searched.values()]

    def corrected(self, target: str, estimate: CourseEstimate, factor: float) -> CourseEstimate:
        """Correct the q-value of one of a target's estimates for the other timed targets."""
        others = [other.p_value for name, other in self.searched.items() if name != target]
        q = q_values([estimate.q_value, *others])[0]
        return estimate.model_copy(update={"q_value": min(1.0, q * factor)})

    def _association(self, target: SearchedTarget, factor: float) -> CourseAssociation:
        name, sampled, found = target.column.name, target.sampled, target.search
        profiles = []
        for profile in map(found.profile, MEASURES):
            corrected = self.corrected(name, profile.strongest, factor)
            profiles.append(profile.model_copy(update={"strongest": corrected}))
        best_measure = found.best(found.tested).measure
        strongest = profiles[MEASURES.index(best_measure)].strongest
        marks = [mark for night in sampled.nights for mark in night.samples[name].beyond]
        return CourseAssociation(
            target=name,
            unit=target.column.unit,
            participants=sampled.people,
            nights=len(sampled.nights),
            samples=len(marks),
            beyond_limit=sum(mark is not None for mark in marks),
            sampling_minutes=float(f"{sampled.sampling_seconds / 60:.2g}"),
            window_minutes=sampled.window_seconds / 60,
            lags_minutes=tuple(found.lags_minutes.tolist()),
            profiles=tuple(profiles),
            strongest=strongest,
            p_value=target.p_value,
            q_value=strongest.q_value,
            clock_r=clock_correlation(sampled),
            uses_time_of_day=uses_time_of_day(sampled),
            unknown_starts=sum(night.start_of_day is None for night in sampled.nights),
            hypnogram=hypnogram_baseline(sampled, self.permutations),
            mean_curve=mean_curve(sampled, name),
        )


def analyse_courses(cohort: TimedCohort, permutations: int = PERMUTATIONS) -> CourseAnalysis:
    """Search every measure and lag for each timed target, or say why it is skipped."""
    titles = {name: MEASURES_OF_A_STAGE[name].title for name in MEASURES}
    searched, skipped = {}, []
    for column in cohort.targets:
        if sampled := sampled_nights(cohort.nights, column.name):
            signals = [night.epochs.values for night in sampled.nights]
            found = search(sampled, signals, titles, permutations)
            if found.tested.any():
                p_value = found.best(found.tested).p_value
                searched[column.name] = SearchedTarget(column, sampled, found, p_value)
                continue
        people = len({night.person for night in cohort.nights if column.name in night.samples})
        reason = f"{_TOO_FEW}. Of the {people} with samples of it, fewer have such a night"
        if people < MIN_PEOPLE:
            reason = f"{_TOO_FEW}, and the number of people with samples of it is {people}"
        skipped.append(Skipped(target=column.name, stage=COURSE, reason=reason))
    return CourseAnalysis(searched, skipped, permutations)
