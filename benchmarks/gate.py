"""The equal and the weighted gate, on markers that are planted in real features.

Ridge regression stands in for the networks and for a table's search. The tests and the gate are the
product's. Each marker is judged as its study's only one, given age and sex.

No open data has coherence and sleep measures of the same people. So a night-like study pairs each
person of `sleep-age` with a child of `adhd`. The first gives 20 measures and 28 spectral columns.
The child gives the coherence of four stretches of EEG, which stand for the stages, and covariance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from cohorts import (
    chosen_parts,
    each,
    print_table,
    public_data,
    real,
    visits_of,
    with_params,
)

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation import baselines
from hypnomark.evaluation.contrasts import Between
from hypnomark.evaluation.covariates import Covariate
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.predictions import Predictions, predictions_from
from hypnomark.evaluation.questions import Question, questions_of
from hypnomark.evaluation.sample import Grouping, mean_by_group
from hypnomark.evaluation.settings import Gate, TargetSettings
from hypnomark.evaluation.tests import EegFeatures, run_all_tests
from hypnomark.evaluation.verdict import Verdict, verdicts
from hypnomark.features.kinds import tangent
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.models.night.columns import PARTS
from hypnomark.models.night.summary import Summary

FIRST_SEED = 70_000
"""The weights were chosen on seeds under 10,000."""
DRAWS = 100
SHUFFLES = 499
GATES: tuple[Gate, ...] = ("equal", "weighted")
MEASURES = 20
STAGES = 4


@dataclass(frozen=True)
class People:
    """Real features and covariates, with a row for each person."""

    age: Floats
    is_male: Floats
    table: Floats
    """The 48 columns of `sleep-age`."""
    coherence: Floats
    """(people, stages, cells)."""
    covariance: Floats

    def sample(self, count: int, rng: np.random.Generator) -> "People":
        """Draw adults, and pair them at random with children."""
        adults = rng.permutation(len(self.age))[:count]
        children = rng.permutation(len(self.coherence))[:count]
        of_adults = (x[adults] for x in (self.age, self.is_male, self.table))
        return People(*of_adults, self.coherence[children], self.covariance[children])


@cache
def everybody() -> People:
    folder = public_data() / "sleep-age"
    table = pd.read_csv(folder / "features.csv").drop(columns="night").groupby("participant").mean()
    sheet = pd.read_csv(folder / "results.csv", index_col="participant").loc[table.index]
    children = real("adhd", with_params())
    child = children.visit_of_epoch
    below_diagonal = np.tri(19, k=-1, dtype=bool)
    cells = np.hstack([matrix[:, below_diagonal] for matrix in children.matrices.values()])
    return People(
        sheet["Age"].to_numpy(float),
        (sheet["Sex"] == "M").to_numpy(float),
        table.fillna(table.mean()).to_numpy(),
        np.array([as_stages(cells[child == k]) for k in np.unique(child)]),
        np.array([log_covariance(summary) for summary in children.summaries]),
    )


def as_stages(epochs: Floats) -> Floats:
    """Deal a child's epochs out to the stages. In a short recording, stages share an epoch."""
    dealt = np.arange(max(len(epochs), STAGES))
    return mean_by_group(epochs[dealt % len(epochs)], dealt % STAGES)


def log_covariance(summary: Summary) -> Floats:
    mean = sum(summary.covariances.values()) / sum(summary.epochs.values())
    return tangent.log(mean)[:, np.tri(19, dtype=bool)].ravel()


def scaled(x: Floats) -> Floats:
    return (x - x.mean()) / x.std()


def partly_following(feature: Floats, r: float, people: People, rng: np.random.Generator) -> Floats:
    """Return a marker whose partial correlation with the feature, given age and sex, is r."""
    rows = np.arange(len(feature))
    covariates = [
        Covariate.of(role, role, cells.tolist(), rows)
        for role, cells in (("age", people.age), ("sex", people.is_male))
    ]
    residuals = Between(rows, rows, covariates).residuals(rows, feature[:, None])[:, 0]
    return r * scaled(residuals) + np.sqrt(1 - r**2) * rng.normal(size=len(rows))


Marker = Callable[[People, Integers, np.random.Generator], Floats]
"""Makes a marker from the people, and the table's columns that count as measures."""


def one_measure(r: float, people: People, measures: Integers, rng: np.random.Generator) -> Floats:
    return partly_following(people.table[:, rng.choice(measures)], r, people, rng)


def coherences(
    count: int, r: float, people: People, _: Integers, rng: np.random.Generator
) -> Floats:
    """The marker follows the sum of some coherences, each averaged over the stages."""
    cells = people.coherence.mean(axis=1)
    chosen = cells[:, rng.choice(cells.shape[1], count, replace=False)]
    return partly_following((chosen / chosen.std(axis=0)).sum(axis=1), r, people, rng)


def confounded(
    cause: Callable[[People], Floats], people: People, _: Integers, rng: np.random.Generator
) -> Floats:
    """The cause explains four fifths of the marker."""
    return 2 * scaled(cause(people)) + rng.normal(size=len(people.age))


def by_ridge(cells: Floats, question: Question, rng: np.random.Generator) -> Predictions:
    target, people = question.target, question.person_of_visit
    outputs = baselines.linear(
        lambda _, train: baselines.as_the_network_scales(cells, target, people, train),
        target,
        people,
        make_splits(people, strata(target, people), 5, rng),
    )
    return predictions_from(outputs, target, Grouping.one_row_per_visit(people))


def features_of(people: People, measures: Integers, design: str) -> list[EegFeatures]:
    """Return what each of the study's models reads."""
    rows = np.arange(len(people.age))
    if design == "table":
        return [EegFeatures(rows, people.table)]
    blocks = {
        "covariance": people.covariance,
        "spectra": np.delete(people.table, measures, axis=1),
        "measures": people.table[:, measures],
    }
    parts = np.concatenate([np.full(x.shape[1], PARTS.index(k)) for k, x in blocks.items()])
    stages = [EegFeatures(rows, people.coherence[:, stage]) for stage in range(STAGES)]
    return [*stages, EegFeatures(rows, np.hstack(list(blocks.values())), parts)]


def judged(
    population: People, design: str, count: int, marker: Marker, seed: int, *, noise: bool = False
) -> list[list[Verdict]]:
    """Return each gate's verdicts on one study's models. With `noise`, age and sex are made up."""
    rng = np.random.default_rng(seed)
    people = population.sample(count, rng)
    measures = rng.permutation(people.table.shape[1])[:MEASURES]
    values = 100 + 10 * marker(people, measures, rng)
    order = rng.permutation(count) if noise else np.arange(count)
    sheet = {"X": values, "Age": people.age[order], "Sex": people.is_male[order]}
    settings = TargetSettings(columns=("X",), covariates="auto")
    (question,) = questions_of(visits_of(sheet, range(count)), settings).asked
    models = [
        (features, by_ridge(features.values, question, rng))
        for features in features_of(people, measures, design)
    ]
    return [
        verdicts({"X": run_all_tests(question, models, SHUFFLES, gate)}, {"X": True}, 0.05)["X"]
        for gate in GATES
    ]


def studies(
    design: str, count: int, marker: Marker, draws: int = DRAWS, *, noise: bool = False
) -> list[list[list[Verdict]]]:
    work = partial(judged, everybody(), design, count, marker, noise=noise)
    return each(work, range(FIRST_SEED, FIRST_SEED + draws), "Drawing")


FOUND = ["Equal: validated", "Weighted: validated", "Weighted: validated or related"]


def found(results: Sequence[list[list[Verdict]]]) -> list[int]:
    """Count the studies with a finding, for the columns of `FOUND`."""
    return [
        sum(any(x.validated for x in equal) for equal, _ in results),
        sum(any(x.validated for x in weighted) for _, weighted in results),
        sum(any(x.validated or x.related for x in weighted) for _, weighted in results),
    ]


def power_table(design: str) -> None:
    rows = (
        (design, count, r, *found(studies(design, count, partial(one_measure, r))))
        for count in (24, 40, 78)
        for r in (0.3, 0.5, 0.7)
    )
    print_table(["Study", "People", f"Partial r, {DRAWS} markers", *FOUND], rows)


def measure_in_a_table() -> None:
    power_table("table")


def measure_in_a_night() -> None:
    power_table(NIGHT)


def coherence() -> None:
    """What the weights cost an effect in coherence, among 40 people with night-like blocks."""
    rows = (
        (cells, r, *found(studies(NIGHT, 40, partial(coherences, cells, r))))
        for cells, r in ((1, 0.7), (10, 0.5), (10, 0.7))
    )
    print_table(["Coherences", f"Partial r, {DRAWS} markers", *FOUND], rows)


NULL_MARKERS: dict[str, Marker] = {
    "nothing": partial(one_measure, 0),
    "age: straight": partial(confounded, lambda x: x.age),
    "age: U-shaped": partial(confounded, lambda x: np.square(scaled(x.age))),
    "age: a step": partial(confounded, lambda x: 1.0 * (x.age > x.age.mean())),
    "age times sex": partial(confounded, lambda x: scaled(x.age) * (2 * x.is_male - 1)),
}


def null_table(design: str, count: int, draws: int) -> None:
    rows = (
        (design, count, name, *found(studies(design, count, marker, draws)))
        for name, marker in NULL_MARKERS.items()
    )
    print_table(["Study", "People", f"{draws} markers follow", *FOUND], rows)


def null_in_a_table() -> None:
    for count in (40, 78):
        null_table("table", count, 400)


def null_in_a_night() -> None:
    null_table(NIGHT, 40, DRAWS)


def explained() -> None:
    """How often the weighted gate says so, of the markers that pass only without the covariates."""
    cases = [
        ("a measure, r = 0.7; age and sex are noise", partial(one_measure, 0.7), True),
        ("age alone", NULL_MARKERS["age: straight"], False),
    ]
    rows = []
    for title, marker, noise in cases:
        weighted = [own[1][0] for own in studies("table", 40, marker, 400, noise=noise)]
        lost = [x for x in weighted if x.unadjusted and x.unadjusted.passed and not x.validated]
        rows.append((title, len(lost), sum(x.explained for x in lost)))
    print_table(["400 markers follow", "Pass only without covariates", "Called explained"], rows)


if __name__ == "__main__":
    chosen_parts(
        measure_in_a_table,
        measure_in_a_night,
        coherence,
        null_in_a_table,
        null_in_a_night,
        explained,
    )
