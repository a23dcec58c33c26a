"""The gate for a course model.

A model passes three steps. First the EEG is related to its target within nights, by the association
table or by a supported hypothesis. Then its held-out curves follow each person's own samples better
than other people's curves do. Last, it is nearer to the samples than the clock alone is.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from hypnomark.evaluation.analyses import AnalysedTarget, Correction
from hypnomark.evaluation.courses.held_out import HeldOutCourse
from hypnomark.evaluation.courses.nights import TimedNight
from hypnomark.evaluation.courses.pairing import pairing_p
from hypnomark.evaluation.scores import Scores
from hypnomark.evaluation.serialiser import evidence_record
from hypnomark.evaluation.verdict import Verdict
from hypnomark.models.course.evidence import COURSE, CourseEvidence
from hypnomark.models.evidence import Evidence
from hypnomark.models.readout.scale import Scale


@dataclass(frozen=True)
class Relation:
    """The test of whether the EEG follows a timed target. The defaults say that none was made."""

    p_value: float = 1.0
    q_value: float = 1.0
    named_in_advance: bool = False


@dataclass(frozen=True)
class TestedCourse:
    """A course model with the results of its tests, before the correction for retraining."""

    scores: Scores
    held_out: HeldOutCourse
    relation: Relation
    pairing_p: float

    @classmethod
    def of(
        cls,
        target: str,
        scale: Scale,
        scores: Scores,
        held_out: HeldOutCourse,
        nights: Sequence[TimedNight],
        relation: Relation,
        permutations: int,
    ) -> "TestedCourse":
        """Test the held-out curves of `nights`, which are in the order of `held_out.nights`."""
        curves = [scale.forward(night.values) for night in held_out.nights]
        _, p_value = pairing_p(nights, target, curves, permutations)
        return cls(scores, held_out, relation, p_value)

    @property
    def data_digest(self) -> str:
        """A digest of its people and their samples. It must be keyed before it is stored."""
        samples = [(night.participant, night.samples) for night in self.held_out.nights]
        return hashlib.sha256(repr(samples).encode()).hexdigest()

    def analysed(self, data: str) -> AnalysedTarget:
        """Return it as the study's history records it, given the keyed digest of its data."""
        return AnalysedTarget(stages=(COURSE,), data=data, p_value=self.relation.p_value)

    def evidence(
        self, correction: Correction, max_q: float, *, simulated: bool = False, question: str = ""
    ) -> Evidence:
        """Apply the gate. The relation's q-value already allows for earlier association tables."""
        held_out, relation = self.held_out, self.relation
        q_value = max(relation.q_value, min(1.0, correction.model * self.pairing_p))
        validated = q_value <= max_q and held_out.gain_over_clock > 0
        verdict = Verdict(
            validated=validated,
            p_value=max(relation.p_value, self.pairing_p),
            q_value=q_value,
            related=not validated and relation.q_value <= max_q,
            q_related=relation.q_value,
        )
        course = CourseEvidence(
            nights=len(held_out.nights),
            samples=held_out.samples,
            pairing_p=self.pairing_p,
            gain_over_clock=held_out.gain_over_clock,
            clock_p=held_out.clock_p,
            level_r2=held_out.level_r2,
            level_p=held_out.level_p,
            knows_level=validated and held_out.knows_level,
            named_in_advance=relation.named_in_advance,
        )
        record = evidence_record(self.scores, None, verdict, simulated=simulated, question=question)
        # Age does not change within a night, so it can explain a level but no shape.
        age_ruled_out = not held_out.knows_level
        return record.model_copy(update={"course": course, "age_ruled_out": age_ruled_out})
