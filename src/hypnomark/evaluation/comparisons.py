"""Chooses how a target is compared with the EEG: between people, within them, or both."""

from collections.abc import Sequence

from hypnomark.evaluation.contrasts import MIN_PEOPLE, Between, Contrast, Within, centred
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.questions import Question
from hypnomark.evaluation.sample import renumber
from hypnomark.foundation.arrays import Integers

_CONTRASTS: dict[str, type[Contrast]] = {"between": Between, "within": Within}


def contrasts_for(
    question: Question, visits: Integers, adjusting: Sequence[Covariate]
) -> dict[str, Contrast]:
    """Return the contrasts in which the target varies, or `between` if it varies in neither.

    `visits` are the sorted indices of those to compare, among the question's.
    """
    codes, people = question.target.codes()[visits], question.person_of_visit
    changing = len(set(people[visits][centred(codes, renumber(people[visits])).any(axis=1)]))
    differ = Between(visits, people, ()).residuals(visits, codes).any()
    possible = {"between": differ or changing < MIN_PEOPLE, "within": changing >= MIN_PEOPLE}
    return {
        name: kind(visits, people, adjusting, question.family_of_visit)
        for name, kind in _CONTRASTS.items()
        if possible[name]
    }
