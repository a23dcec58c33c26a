"""Verdicts in twins, and with a slip in a result, for made-up markers on real EEG features.

Ridge regression stands in for the networks. Each marker is judged as its study's only one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd
from cohorts import chosen_parts, each, print_table, public_data, visits_of
from scipy.stats import rankdata

from hypnomark.evaluation import baselines
from hypnomark.evaluation.calibration import readout_for
from hypnomark.evaluation.folds import Split, make_splits, strata
from hypnomark.evaluation.outputs import Outputs
from hypnomark.evaluation.power import following
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.questions import Question, questions_of
from hypnomark.evaluation.sample import Grouping, Target
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.tests import EegFeatures, run_all_tests
from hypnomark.evaluation.verdict import verdicts
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.reading import read_results

PEOPLE = 40
FIRST_SEED = 10_000
CORRELATION = 0.65
SHUFFLES = 199
OUTLIER_SETTINGS = ("keep", "limit")


def features(folder: str) -> pd.DataFrame:
    """Return a cohort's standardised features, by participant."""
    table = pd.read_csv(public_data() / folder / "features.csv", index_col="participant")
    table = table.drop(columns="night", errors="ignore")
    return ((table - table.mean()) / table.std()).fillna(0)


def real_results(marker: str) -> Floats:
    rows = read_results(public_data() / "lemon/results.csv").rows
    values = np.array([row.values.get(marker) for row in rows], float)
    return values[~np.isnan(values)]


def question_of(results: Mapping[str, Sequence[Any]], **settings: Any) -> Question:
    visits = visits_of(results, range(len(results["X"])))
    return questions_of(visits, TargetSettings(columns=("X",), **settings)).asked[0]


def ridge_outputs(cells: Floats, target: Target, splits: Sequence[Split]) -> Outputs:
    people = np.arange(len(cells))
    return baselines.linear(
        lambda _, train: baselines.as_the_network_scales(cells, target, people, train),
        target,
        people,
        splits,
    )


def cross_validated(cells: Floats, question: Question) -> Outputs:
    people, rng = question.person_of_visit, np.random.default_rng(0)
    splits = make_splits(people, strata(question.target, people), 5, rng)
    return ridge_outputs(cells, question.target, splits)


def is_validated(cells: Floats, question: Question, outputs: Outputs) -> bool:
    people = question.person_of_visit
    predictions = predictions_from(outputs, question.target, Grouping.one_row_per_visit(people))
    tests = run_all_tests(question, [(EegFeatures(people, cells), predictions)], SHUFFLES)
    return verdicts({"X": tests}, {"X": True}, 0.05)["X"][0].validated


def draws(work: Callable[[int], Any], count: int) -> np.ndarray:
    return np.array(each(work, range(FIRST_SEED, FIRST_SEED + count), "Drawing"))


def twin_cohort(pairs: int, rng: np.random.Generator) -> tuple[Floats, Integers]:
    """Return features and families. A pair of twins is one real person's two nights."""
    by_person = features("sleep-age").groupby("participant")
    nights = rng.permutation([rows.to_numpy() for _, rows in by_person if len(rows) == 2])
    singles = PEOPLE - 2 * pairs
    cells = np.vstack([*nights[:pairs], nights[pairs : pairs + singles, 0]])
    return cells, np.repeat(np.arange(pairs + singles), [2] * pairs + [1] * singles)


def twin_draw(pairs: int, resemblance: float, correlation: float, seed: int) -> list[bool]:
    """Return whether the marker is validated without the family column, and with it."""
    rng = np.random.default_rng(seed)
    cells, family = twin_cohort(pairs, rng)
    shared, own = rng.normal(size=PEOPLE)[family], rng.normal(size=PEOPLE)
    noise = resemblance**0.5 * shared + (1 - resemblance) ** 0.5 * own
    marker = correlation * following(cells, 1, rng) + (1 - correlation**2) ** 0.5 * noise
    results = {"X": (100 + 10 * marker).tolist(), "Pair": [f"pair {k}" for k in family]}
    questions = [question_of(results), question_of(results, family="Pair")]
    return [is_validated(cells, asked, cross_validated(cells, asked)) for asked in questions]


def twins() -> None:
    def row(pairs: int, resemblance: float) -> tuple[object, ...]:
        false = draws(partial(twin_draw, pairs, resemblance, 0.0), 200).sum(axis=0)
        found = draws(partial(twin_draw, pairs, resemblance, CORRELATION), 100).sum(axis=0)
        return (pairs, resemblance, *false, *found)

    header = [f"Pairs among {PEOPLE} people", "Twins' correlation in the marker"]
    header += ["False, of 200: as strangers", "by family", "Found, of 100: as strangers"]
    print_table([*header, "by family"], starmap(row, [(20, 0.8), (10, 0.5)]))


@dataclass(frozen=True)
class SlipCase:
    """A marker in one cohort's features, of which the first results are multiplied by `slips`."""

    folder: str
    slips: tuple[float, ...] = ()
    shaped_like: str | None = None
    """A marker of `lemon` whose results are handed out by rank. None is normal, 100 ± 10."""
    correlation: float = CORRELATION

    def draw(self, shape: Floats | None, seed: int) -> list[tuple[bool, float, bool]]:
        """For each setting: validated, the coverage in new people, and whether any was limited.

        `shape` holds the real results of the marker `shaped_like`.
        """
        rng = np.random.default_rng(seed)
        cells = rng.permutation(features(self.folder).groupby("participant").first().to_numpy())
        marker = following(cells, self.correlation, rng)
        true_values = 100 + 10 * marker
        if shape is not None:
            shares = (rankdata(marker) - 0.5) / len(marker)
            true_values = np.quantile(shape, shares, method="nearest")
        typed = true_values[:PEOPLE].copy()
        typed[: len(self.slips)] *= self.slips
        found = []
        for setting in OUTLIER_SETTINGS:
            question = question_of({"X": typed.tolist()}, outliers=setting)
            outputs = cross_validated(cells[:PEOPLE], question)
            found.append(
                (
                    is_validated(cells[:PEOPLE], question, outputs),
                    coverage(cells, true_values, question.target, outputs),
                    question.target.unlimited_values is not None,
                )
            )
        return found


def coverage(cells: Floats, true_values: Floats, target: Target, outputs: Outputs) -> float:
    """Return the share of the people outside the study whose value lies in its 90% interval."""
    assert target.values is not None
    studied, others = np.arange(PEOPLE), np.arange(PEOPLE, len(cells))
    grouping, scale = Grouping.one_row_per_visit(studied), target.scale
    calibration = readout_for(outputs, grouping, target, np.random.default_rng(0)).calibration[-1]
    everybody = replace(
        target,
        levels=np.resize(target.levels, len(cells)),
        values=np.r_[target.values, true_values[others]],
        unlimited_values=None,
    )
    served = ridge_outputs(cells, everybody, [Split(studied, others)]).select(others)
    estimates = calibration.centre + calibration.slope * served.deviation_from_mean(scale)
    errors = np.abs(estimates - scale.forward(true_values[others]))
    return float(np.mean(errors <= calibration.radius))


def print_slip_table(cases: Sequence[SlipCase], count: int = 100) -> None:
    def row(case: SlipCase) -> tuple[object, ...]:
        shape = real_results(case.shaped_like) if case.shaped_like else None
        validated, covered, limited = draws(partial(case.draw, shape), count).sum(axis=0).T
        slips = ", ".join(f"times {factor:g}" for factor in case.slips) or "none"
        about = (f"`{case.folder}`", case.shaped_like or "normal", case.correlation, slips)
        shares = [f"{total / count:.1%}" for total in covered]
        return (*about, *validated.astype(int), *shares, int(limited[-1]))

    header = ["Features", "Marker", "r", "Slips", f"Validated, of {count}: keep", "limit"]
    print_table([*header, "Coverage: keep", "limit", "With a note"], map(row, cases))


def slips() -> None:
    kinds = [(), (10,), (0.1,), (10, 10), (10, 0.1)]
    print_slip_table([SlipCase("sleep-age", kind) for kind in kinds])
    print_slip_table([SlipCase("sleep-age", (10,), correlation=0.0)], 200)


def skewed_markers() -> None:
    markers = ("CRP", "GGT", "GLU")
    print_slip_table([SlipCase("lemon", kind, name) for name in markers for kind in ((), (10,))])


if __name__ == "__main__":
    chosen_parts(twins, slips, skewed_markers)
