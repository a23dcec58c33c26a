"""Made-up markers on `sleep-age` that follow only a covariate, under the titles that labs give it.

The features, ages and sexes are real. Markers, BMI and AHI are simulated. Each sheet is written as
a CSV file and read as `ingest` reads it. Ridge regression stands in for the models, and each marker
is judged as its study's only one. A number on the command line is the first seed.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import get_args

import numpy as np
import pandas as pd
from cohorts import chosen_parts, print_table, public_data

from hypnomark.evaluation import baselines
from hypnomark.evaluation.adjustment import rules_out_age
from hypnomark.evaluation.folds import make_splits, strata
from hypnomark.evaluation.predictions import predictions_from
from hypnomark.evaluation.questions import Question, questions_of
from hypnomark.evaluation.sample import Grouping
from hypnomark.evaluation.settings import Role, TargetSettings
from hypnomark.evaluation.tests import EegFeatures, run_tests
from hypnomark.evaluation.verdict import gate
from hypnomark.evaluation.visits import Visits
from hypnomark.foundation.arrays import Floats
from hypnomark.reading import read_results
from hypnomark.reading.source import Upload
from hypnomark.studies.columns import to_store
from hypnomark.vault import LabelRow

FIRST_SEED = int(sys.argv.pop()) if sys.argv[-1].isdecimal() else 1000
DRAWS = 100
RELEASED = TargetSettings(covariates="auto", columns=("X",))
NEW = TargetSettings(covariates="auto", columns=("X",), recognise=get_args(Role))
MakeSheet = Callable[[pd.DataFrame, Floats, np.random.Generator], dict[str, object]]
"""People's ages and sexes, and their features -> a sheet's columns, with the marker as `X`."""


@cache
def cohort() -> tuple[pd.DataFrame, Floats]:
    """Return each person's age and sex, and their standardised features, averaged over nights."""
    folder = public_data() / "sleep-age"
    people = pd.read_csv(folder / "results.csv", index_col="participant")
    nights = pd.read_csv(folder / "features.csv").drop(columns="night")
    features = nights.groupby("participant").mean().loc[people.index].to_numpy(float)
    return people, baselines.standardised(features, np.ones(len(people), bool))


def scaled(values: object) -> Floats:
    numbers = np.asarray(values, float)
    return (numbers - numbers.mean()) / numbers.std()


def following(cause: object, rng: np.random.Generator) -> Floats:
    """Return a marker of which the cause explains four fifths."""
    return (100 + 8 * scaled(cause) + rng.normal(0, 4, len(scaled(cause)))).round(2)


def question_of(columns: dict[str, object], settings: TargetSettings) -> Question:
    sheet = pd.DataFrame({name: np.asarray(cells) for name, cells in columns.items()})
    text = sheet.to_csv(index_label="Participant")
    results = to_store(read_results(Upload("results.csv", text.encode())), (), settings, str)
    rows = [LabelRow(participant=r.participant, visit=None, values=r.values) for r in results.rows]
    visits = Visits(results.columns, rows, np.arange(len(rows)), results.covariates_only)
    return questions_of(visits, settings).asked[0]


def passes(question: Question, features: Floats, rng: np.random.Generator) -> bool:
    target, people = question.target, question.person_of_visit
    outputs = baselines.linear(
        lambda _, train: baselines.as_the_network_scales(features, target, people, train),
        target,
        people,
        make_splits(people, strata(target, people), 5, rng),
    )
    predictions = predictions_from(outputs, target, Grouping.one_row_per_visit(people))
    model = (EegFeatures(people, features), predictions)
    tests = run_tests(question, question.covariates, [model], 199, rng)
    return bool(gate([tests], [True], 0.05)[0][0].passed)


def validated(make: MakeSheet, settings: TargetSettings, n_people: int = 78) -> tuple[int, int]:
    """Return how many markers are validated, and for how many of those age counts as ruled out."""
    everybody, features = cohort()
    found = beyond_age = 0
    for seed in range(FIRST_SEED, FIRST_SEED + DRAWS):
        rng = np.random.default_rng(seed)
        chosen = np.sort(rng.permutation(len(everybody))[:n_people])
        question = question_of(make(everybody.iloc[chosen], features[chosen], rng), settings)
        if passes(question, features[chosen], rng):
            found += 1
            beyond_age += rules_out_age(question.target, question.covariates)
    return found, beyond_age


def sex() -> None:
    """Print how often a testosterone that is made from sex alone is validated."""

    def sheet(
        title: str, people: pd.DataFrame, _: Floats, rng: np.random.Generator
    ) -> dict[str, object]:
        marker = following(people["Sex"] == "M", rng)
        return {"X": marker, "Age": people["Age"], title: people["Sex"]}

    titles = ("Sex", "Geschlecht (m/w)", "Sex assigned at birth", "M/F", "nsrr_sex", "Q3")
    print_table(
        ["Title of sex", f"Validated of {DRAWS}, released study", "New study"],
        [
            (f"`{title}`", *(validated(partial(sheet, title), s)[0] for s in (RELEASED, NEW)))
            for title in titles
        ],
    )


def age() -> None:
    """Print how often a marker that follows age alone is validated."""

    def in_ranges(width: int, years: int) -> str:
        return f"{years // width * width}-{years // width * width + width}"

    forms: list[tuple[str, str, Callable[[int], object]]] = [
        ("Age", "33", int),
        ("visit_age", "33", int),
        ("Age", "33y", "{}y".format),
        ("Age", "30-35", partial(in_ranges, 5)),
        ("Age", "20-40", partial(in_ranges, 20)),
        ("Age", "young", lambda years: "young" if years < 60 else "old"),
    ]
    rows = []
    for title, example, written in forms:

        def sheet(
            people: pd.DataFrame,
            _: Floats,
            rng: np.random.Generator,
            title: str = title,
            written: Callable[[int], object] = written,
        ) -> dict[str, object]:
            return {"X": following(people["Age"], rng), title: people["Age"].map(written)}

        released, new = validated(sheet, RELEASED), validated(sheet, NEW)
        rows.append((f"`{title}`", f"`{example}`", released[0], *new))
    header = ["Title", "Written as", f"Validated of {DRAWS}, released study", "New study"]
    print_table([*header, "Of those, with age ruled out"], rows)


def apnoea() -> None:
    """Print what allowing for a skewed AHI prevents, and what it and BMI cost a true effect."""

    def sheet(
        cause: str, people: pd.DataFrame, features: Floats, rng: np.random.Generator
    ) -> dict[str, object]:
        count = len(people)
        feature = scaled(features[:, rng.integers(features.shape[1])])
        severity = rng.normal(size=count)
        if cause != "the EEG":
            severity = 0.8 * feature + 0.6 * severity
        ahi = np.exp(2 + severity).round(1)
        causes = {"AHI": ahi, "log AHI": severity, "AHI over 15": ahi > 15, "the EEG": feature}
        return {
            "X": following(causes[cause], rng),
            "Age": people["Age"],
            "Sex": people["Sex"],
            "BMI": rng.lognormal(3.3, 0.17, count).round(1),
            "AHI": ahi,
        }

    print_table(
        ["The marker follows", "People", f"Validated of {DRAWS}, released study", "New study"],
        [
            (cause, n, *(validated(partial(sheet, cause), s, n)[0] for s in (RELEASED, NEW)))
            for cause in ("AHI", "log AHI", "AHI over 15", "the EEG")
            for n in (30, 78)
        ],
    )


if __name__ == "__main__":
    chosen_parts(sex, age, apnoea)
