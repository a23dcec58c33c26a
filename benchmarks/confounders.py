"""Made-up markers on real EEG that follow only a covariate or nothing, and effects beside one.

Each marker is judged as if it were its study's only one, which is when the gate is most lenient.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from cohorts import (
    chosen_parts,
    each,
    evidence_of,
    of_visits,
    passes_alone,
    print_table,
    public_data,
    real,
    visits_of,
    with_params,
    with_results,
)
from meter import cost_of, scratch_study

from hypnomark.artifacts.build import Build, SweepIndex
from hypnomark.evaluation.verdict import gate
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import Evidence
from hypnomark.training.markers.data import Dataset

DRAWS = 100
PARAMS = with_params(
    targets={"covariates": "auto", "columns": ["X"]},
    evaluation={"repeats": 1, "gate": "weighted"},
)
CURVES = {"straight": lambda x: x, "U-shaped": np.square, "a step": lambda x: 1.0 * (x > 0)}
HEADER = [
    "EEG",
    "The marker follows",
    "Validated",
    "Validated or related",
    "Without the covariates",
]


def scaled(x: Floats) -> Floats:
    return (x - x.mean(axis=0)) / x.std(axis=0)


def following(cause: Floats, rng: np.random.Generator) -> Floats:
    """The cause explains four fifths of it."""
    return 100 + 8 * scaled(cause) + rng.normal(0, 4, len(cause))


def row(eeg: str, follows: str, found: Sequence[Evidence]) -> tuple[str, ...]:
    judged = [passes_alone(evidence) for evidence in found]
    plain = [passes_alone(evidence, adjusted=False) for evidence in found]
    # The gate's first two steps. That is an upper bound, as it leaves age times sex in.
    related = [gate([[x.tests]], [True], 0.05)[0][0].q_related <= 0.05 for x in found]
    return (eeg, follows, *(f"{sum(x)} of {len(x)}" for x in (judged, related, plain)))


def through_a_table(
    folder: str, results: pd.DataFrame, markers: Mapping[str, Floats]
) -> list[Evidence]:
    with scratch_study("screening") as study:
        params = (study / "params.yaml").read_text().replace("repeats: null", "repeats: 1")
        params = params.replace("columns: null", f"columns: [{', '.join(markers)}]")
        (study / "params.yaml").write_text(params)
        sheet = pd.concat([results, pd.DataFrame(markers, results.index).round(3)], axis=1)
        sheet.to_csv(path := study.parent / "results.csv", index=False)
        table = public_data() / folder / "features.csv"
        for command in (
            ["ingest", table, "--labels", path],
            ["step", "validate"],
            ["step", "train"],
        ):
            cost_of(["hypnomark", *command], study)
        build = Build(Study(study))
        return [
            model.evidence for model in build.file(build.training).read(SweepIndex).models.values()
        ]


def tables() -> None:
    """Real ages, and real second nights."""
    rng, rows = np.random.default_rng(0), []
    nights = pd.read_csv(public_data() / "sleep-age/features.csv")[["participant", "night"]]
    people = pd.read_csv(public_data() / "sleep-age/results.csv")
    for name, curve in CURVES.items():
        cause = curve(scaled(people["Age"].to_numpy(float)))
        markers = {f"m{k}": following(cause, rng) for k in range(DRAWS)}
        rows.append(
            row("`sleep-age`", f"age: {name}", through_a_table("sleep-age", people, markers))
        )
    person = pd.factorize(nights["participant"])[0]
    markers = {f"m{k}": random_visits(person, rng) for k in range(DRAWS)}
    found = through_a_table("sleep-age", nights.merge(people), markers)
    print_table(HEADER, [*rows, row("`sleep-age`", "nothing, at two nights", found)])


def random_visits(person: np.ndarray, rng: np.random.Generator) -> Floats:
    return 100 + rng.normal(0, 8, person.max() + 1)[person] + rng.normal(0, 5, len(person))


def two_labs() -> Dataset:
    """24 people of each."""
    first, second = real("arithmetic", PARAMS), of_visits(real("adhd", PARAMS), range(0, 72, 3))
    count = len(first.visits.rows)
    return Dataset(
        {k: np.concatenate([x, second.matrices[k]]) for k, x in first.matrices.items()},
        np.concatenate([first.stage_of_epoch, second.stage_of_epoch]),
        np.concatenate([first.visit_of_epoch, second.visit_of_epoch + count]),
        visits_of({"Site": ["a"] * count + ["b"] * 24}, range(count + 24)),
    )


def made_up_age(data: Dataset, rng: np.random.Generator) -> Floats:
    """It follows each person's mean coherence by r = 0.8."""
    by_epoch = np.mean([matrix.mean(axis=(1, 2)) for matrix in data.matrices.values()], axis=0)
    level = np.bincount(data.visit_of_epoch, by_epoch) / np.bincount(data.visit_of_epoch)
    return 50 + 12 * scaled(level) + rng.normal(0, 9, len(level))


def networks() -> None:
    children, labs = real("adhd", PARAMS), two_labs()
    visits, sites = (
        real("arithmetic", PARAMS, by_file=True),
        [r.values["Site"] for r in labs.visits.rows],
    )

    def draw(seed: int) -> list[Evidence]:
        rng = np.random.default_rng(seed)
        some = of_visits(children, np.sort(rng.permutation(len(children.visits.rows))[:40]))
        age = made_up_age(some, rng)
        cohorts = [
            with_results(some, {"Age": age, "X": following(curve(scaled(age)), rng)})
            for curve in list(CURVES.values())[:2]
        ]
        cohorts += [
            with_results(
                labs, {"Site": sites, "X": following(1.0 * (np.array(sites) == "a"), rng)}
            ),
            with_results(visits, {"X": random_visits(visits.person_of_visit, rng)}),
        ]
        return [evidence_of(cohort, PARAMS)[0] for cohort in cohorts]

    titles = [
        ("`adhd`, 40 people", "a made-up age: straight"),
        ("`adhd`, 40 people", "a made-up age: U-shaped"),
        ("`adhd` and `arithmetic`", "the lab"),
        ("`arithmetic`", "nothing, at two recordings"),
    ]
    found = zip(*each(draw, range(DRAWS), "Drawing"), strict=True)
    print_table(HEADER, [row(*title, own) for title, own in zip(titles, found, strict=True)])


def planted(data: Dataset, cause: Floats, correlation: float, rng: np.random.Generator) -> Dataset:
    """Ten of the cells, in any band, each come to correlate with `cause` over people."""
    matrices = {name: matrix.copy() for name, matrix in data.matrices.items()}
    rows, columns = np.tril_indices(19, -1)
    for cell in rng.choice(len(matrices) * len(rows), 10, replace=False):
        matrix, pair = list(matrices.values())[cell // len(rows)], cell % len(rows)
        i, j = rows[pair], columns[pair]
        means = np.bincount(data.visit_of_epoch, matrix[:, i, j]) / np.bincount(data.visit_of_epoch)
        shift = means.std() * correlation / (1 - correlation**2) ** 0.5 * cause
        matrix[:, i, j] = matrix[:, j, i] = matrix[:, i, j] + shift[data.visit_of_epoch]
    return replace(data, matrices=matrices)


def beside_a_confounder() -> None:
    """The same planted effect alone, and with the confounder adding as much to the marker."""
    children, labs = real("adhd", PARAMS), two_labs()
    sites = [row.values["Site"] for row in labs.visits.rows]

    def draw(seed: int) -> list[bool]:
        rng = np.random.default_rng(seed)
        some = of_visits(children, np.sort(rng.permutation(len(children.visits.rows))[:40]))
        age, found = made_up_age(some, rng), []
        for data, name, cells, cause in (
            (some, "Age", age, age),
            (labs, "Site", sites, 1.0 * (np.array(sites) == "a")),
        ):
            own = rng.normal(size=len(cause))
            data = planted(data, own, 0.5, rng)
            for results in (
                {"X": 100 + 8 * own},
                {"X": 100 + 8 * (own + scaled(cause)), name: cells},
            ):
                found.append(evidence_of(with_results(data, results), PARAMS)[0].validated)
        return found

    counts = np.sum(each(draw, range(DRAWS), "Drawing"), axis=0).reshape(2, 2)
    print_table(
        ["Confounder", f"Found alone, of {DRAWS}", "Found beside it", "Kept"],
        [(name, a, b, f"{b / a:.0%}") for name, (a, b) in zip(("Age", "Lab"), counts, strict=True)],
    )


if __name__ == "__main__":
    chosen_parts(tables, networks, beside_a_confounder)
