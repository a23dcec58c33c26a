"""The association table and hypotheses named in advance, on markers planted in real features.

The features are the 48 spectral measures of `sleep-age`, averaged over each person's nights. Age
and sex are the real ones, and are allowed for. A marker is the only one of its study.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from cohorts import as_in_a_new_study, chosen_parts, each, print_table, public_data, visits_of
from meter import cost_of, scratch_study

from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.associations.records import Association
from hypnomark.evaluation.associations.table import association_rows, with_details
from hypnomark.evaluation.questions import questions_of
from hypnomark.foundation.arrays import Floats

SEEDS = range(70_000, 70_400)
MAX_Q = 0.05


def sleep_age() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each person's features, and their age and sex."""
    folder = public_data() / "sleep-age"
    nights = pd.read_csv(folder / "features.csv").drop(columns="night")
    features = nights.groupby("participant").mean()
    return features, pd.read_csv(folder / "results.csv", index_col=0).loc[features.index]


def drawn(cohort: tuple[pd.DataFrame, ...], people: int, seed: int) -> tuple[Any, ...]:
    """Return the features and covariates of some people, and the generator that drew them."""
    rng = np.random.default_rng(seed)
    chosen = rng.permutation(len(cohort[0]))[:people]
    return (*(frame.iloc[chosen] for frame in cohort), rng)


def planted(measure: pd.Series, about: pd.DataFrame, r: float, rng: np.random.Generator) -> Floats:
    """Return a marker whose partial correlation with the measure, given age and sex, is `r`."""
    values = measure.fillna(measure.mean()).to_numpy()
    design = np.column_stack([np.ones(len(about)), about.Age, about.Sex == "F"])
    left = values - design @ np.linalg.lstsq(design, values)[0]
    return 100 + 10 * (r * left / left.std() + np.sqrt(1 - r**2) * rng.normal(size=len(left)))


def table_of(
    markers: Mapping[str, Floats], about: pd.DataFrame, features: pd.DataFrame
) -> list[Association]:
    """Return the table as a new study makes it, with details on its findings."""
    results = {name: values.tolist() for name, values in markers.items()} | about.to_dict("list")
    visits = visits_of(results, range(len(about)))
    settings = as_in_a_new_study(targets={"columns": list(markers)}).targets
    questions = questions_of(visits, settings).asked
    measures = [MeasureColumn(name, name, None, x.to_numpy()) for name, x in features.items()]
    rows = association_rows(questions, measures)
    findings = [row for row in rows if row.q_value <= MAX_Q]
    others = [row for row in rows if row.q_value > MAX_Q]
    return with_details(findings, questions, measures, visits) + others


def outcomes(rows: Sequence[Association], measure: str) -> list[bool]:
    """Return whether `up` and `either` are supported, and what the table finds."""
    (named,) = (row for row in rows if row.measure == measure)
    findings = [row for row in rows if row.q_value <= MAX_Q]
    return [
        named.r > 0 and named.p_value / 2 <= MAX_Q,
        named.p_value <= MAX_Q,
        bool(findings),
        named.q_value <= MAX_Q,
        any(all(check.survives for check in row.sensitivity) for row in findings),
    ]


HEADER = [
    "Named, with a direction",
    "Named, without",
    "The table finds any measure",
    "The table finds that one",
    "A finding survives all checks",
]


def percentages(draw: Callable[[int], list[bool]]) -> list[str]:
    return [f"{share:.1%}" for share in np.mean(each(draw, SEEDS, "Markers"), axis=0)]


def power() -> None:
    cohort, rows = sleep_age(), []
    for people, r, slip in [(n, r, 1) for n in (24, 40, 78) for r in (0.3, 0.5)] + [(40, 0.5, 10)]:

        def draw(seed: int, people: int = people, r: float = r, slip: int = slip) -> list[bool]:
            features, about, rng = drawn(cohort, people, seed)
            measure = rng.choice(features.columns)
            marker = planted(features[measure], about, r, rng)
            marker[0] *= slip
            return outcomes(table_of({"X": marker}, about, features), measure)

        rows.append([people, f"{r}, one tenfold slip" if slip > 1 else r, *percentages(draw)])
    print_table(["People", "r", *HEADER], rows)


def null_markers() -> None:
    cohort, rows = sleep_age(), []
    causes: dict[str, Callable[[Any, Any], Any]] = {
        "Nothing": lambda age, female: 0 * age,
        "Age": lambda age, female: age,
        "Age, U-shaped": lambda age, female: age**2,
        "Sex": lambda age, female: female,
        "Age times sex": lambda age, female: age * female,
    }
    for title, cause in causes.items():

        def draw(seed: int, cause: Callable[[Any, Any], Any] = cause) -> list[bool]:
            features, about, rng = drawn(cohort, 40, seed)
            age = ((about.Age - about.Age.mean()) / about.Age.std()).to_numpy()
            marker = 100 + 8 * cause(age, np.where(about.Sex == "F", 1, -1)) + rng.normal(0, 4, 40)
            return outcomes(table_of({"X": marker}, about, features), rng.choice(features.columns))

        rows.append([title, *percentages(draw)])
    print_table(["The marker follows", *HEADER], rows)


def lemon() -> None:
    """Real blood, through the commands and with no file edited."""
    folder = public_data() / "lemon"
    with scratch_study("screening") as study:
        given = [folder / "features.csv", "--labels", folder / "results.csv"]
        for command in (["hypnomark", "ingest", *given], ["dvc", "repro", "associate"]):
            cost_of(command, study)
        listing = [sys.executable, "-m", "hypnomark", "associations", "--json"]
        table = pd.DataFrame(json.loads(subprocess.check_output(listing, cwd=study)))
    rows = []
    for target, of_target in table.groupby("target", sort=False):
        best = of_target.loc[of_target.p_value.idxmin()]
        low, high = best.interval
        rows.append(
            [
                target,
                f"{(of_target.q_value <= MAX_Q).sum()} of {len(of_target)}",
                best.measure,
                best.participants,
                f"{best.r:.2f} ({low:.2f} to {high:.2f})",
                f"{best.q_value:.2g}",
                of_target.r_unadjusted.abs().max(),
            ]
        )
    header = ["Target", "Findings", "Strongest measure", "People", "r", "q"]
    print_table([*header, "Largest r without covariates"], rows)


def speed() -> None:
    """2,000 people, 12 markers and 100 measures with gaps. A sixth of the pairs are related."""
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(2000, 6))
    values = shared[:, np.arange(100) % 6] + rng.normal(size=(2000, 100))
    values[rng.random(values.shape) < 0.03] = np.nan
    features = pd.DataFrame(values, columns=[f"m{k}" for k in range(100)])
    about = pd.DataFrame({"Age": rng.uniform(20, 80, 2000), "Sex": ["F", "M"] * 1000})
    markers = {f"X{k}": 100 + 3 * shared[:, k % 6] + rng.normal(0, 10, 2000) for k in range(12)}
    with scratch_study("screening") as study:
        features.to_csv(table := study.parent / "features.csv", index_label="participant")
        about.assign(**markers).to_csv(sheet := study.parent / "results.csv", index_label="id")
        cost_of(["hypnomark", "ingest", table, "--labels", sheet], study)
        cost_of(["hypnomark", "step", "validate"], study)
        stage = cost_of(["hypnomark", "step", "associate"], study)
    start = time.process_time()
    table_of(markers, about, features)
    print(
        f"\nThe stage takes {stage.seconds:.1f} s, and {stage.cpu_seconds:.1f} s of CPU. "
        f"Its statistics take {time.process_time() - start:.1f} s of CPU."
    )


if __name__ == "__main__":
    chosen_parts(power, null_markers, lemon, speed)
