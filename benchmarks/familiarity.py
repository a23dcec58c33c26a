"""How often strange EEG is noticed, and how often a study's own lab is taken for strange.

Each real cohort is halved. The constants were chosen on the first, third, fifth person and so on,
and on the simulator's seed 1. This reports on the other half and on seed 2, and `--chosen-on`
reports on the people that they were chosen on. All of `arithmetic` is held out.
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import (
    as_in_a_new_study,
    chosen_parts,
    marker_study,
    of_visits,
    print_table,
    public_data,
    real,
)
from meter import cost_of, scratch_study
from standing import cells_of

from hypnomark import Predictor
from hypnomark.core.recording import Recording
from hypnomark.core.stages import Hypnogram
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.sample import Grouping
from hypnomark.foundation.arrays import Floats
from hypnomark.measures.spectra import scan
from hypnomark.models.night.columns import NightFeatures
from hypnomark.models.readout.familiarity import Familiarity
from hypnomark.prediction.familiarity import Judgement
from hypnomark.prediction.stated_stage import SPECTRAL_LIMIT, WAKE_LIMITS, stages_that_look_awake
from hypnomark.reading import read_recording
from hypnomark.reading.epochs import cut_epochs, epoch_spans, epoch_stages
from hypnomark.reading.leads import with_leads
from hypnomark.reading.source import ReadOptions
from hypnomark.simulation import STAGES, Cohort, write_cohort
from hypnomark.training.night.reading import reading_for

CHOSEN_ON = "--chosen-on" in sys.argv
HALF = slice(0 if CHOSEN_ON else 1, None, 2)
NEW_PEOPLE, FOLDS, SHUFFLES = 60, 10, 5


def share(flags: Sequence[bool] | np.ndarray) -> str:
    return f"{np.mean(flags):.0%}"


def count(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}"


def excerpts(recording: Recording, stage: str, epochs: int) -> Iterator[Recording]:
    """Cut the epochs that were scored as `stage` into recordings of so many, without a scoring."""
    scored = zip(epoch_spans(recording, 30), epoch_stages(recording, 30), strict=True)
    spans = [span for span, found in scored if found == stage]
    for first in range(0, len(spans) - epochs + 1, epochs):
        yield replace(recording, spans=tuple(spans[first : first + epochs]), hypnogram=None)


def given_as(recording: Recording, stage: str) -> Recording:
    return replace(recording, hypnogram=Hypnogram.constant(stage, recording.end))


def tutorial() -> None:
    """The tutorial's simulated study with two visits, asked about another lab and its own."""
    with scratch_study("biomarkers") as study, tempfile.TemporaryDirectory() as folder:
        lab = Path(folder)
        write_cohort(lab, Cohort(40, 3, age=True, visits=2), nights=True)
        ingest = ["hypnomark", "ingest", lab, "--labels", lab / "results.xlsx", "--target", "GLU"]
        for command in (ingest, ["dvc", "repro", "register"]):
            cost_of(command, study)
        ask_about_labs(Predictor(study))


def ask_about_labs(predictor: Predictor) -> None:
    def is_flagged(recording: Path | Recording, stage: str | None) -> bool:
        return predictor.predict(recording, stage=stage).predictions[0].unfamiliar

    awake = [] if CHOSEN_ON else sorted(public_data().glob("arithmetic/*.edf"))
    own_lab = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        cohort = Cohort(NEW_PEOPLE, 3, seed=1 if CHOSEN_ON else 2, age=True)
        write_cohort(Path(folder), cohort, nights=True)
        for path in sorted(Path(folder).glob("*.edf")):
            night = read_recording(path, ReadOptions())
            own_lab["night"].append(is_flagged(night, None))
            own_lab[None].append(is_flagged(next(excerpts(night, "N2", 1)), None))
            for stage in STAGES:
                epoch = given_as(next(excerpts(night, stage, 1)), stage)
                own_lab[stage].append(is_flagged(epoch, stage))
    rows = []
    for stage in (*STAGES, None):
        missed = [not is_flagged(path, stage) for path in awake]
        rows.append((stage or "No stage", count(missed), count(own_lab[stage])))
    rows.append(("A scored night", "", count(own_lab["night"])))
    print_table(["Given as", "`arithmetic` files not flagged", "New people flagged"], rows)


def real_nights() -> list[Recording]:
    folders = (public_data() / name for name in ("sleep-wake-deep", "sleep-nights"))
    paths = [path for folder in folders for path in sorted(folder.glob("*.edf"))[HALF]]
    return [with_leads(read_recording(path, ReadOptions())) for path in paths]


def wake() -> None:
    """Real epochs of one central lead, given as their own stage, and real wake given as sleep."""
    nights = real_nights()

    def looks_awake(recording: Recording) -> bool:
        return bool(stages_that_look_awake([recording], list(recording.electrodes), lambda: None))

    def flags(scored: str, stated: str, epochs: int) -> list[bool]:
        parts = (part for night in nights for part in excerpts(night, scored, epochs))
        return [looks_awake(given_as(part, stated)) for part in parts]

    rows = [
        (stage, *(count(flags(scored, stage, n)) for scored in ("W", stage) for n in (1, 4)))
        for stage in WAKE_LIMITS
    ]
    header = ["Given as", "Wake, 1 epoch", "Wake, 4 epochs", "That stage, 1", "That stage, 4"]
    print_table(header, rows)
    print(f"\nWith their own scoring: {count([looks_awake(night) for night in nights])} flagged.")


def spectra() -> None:
    """Real single epochs against the spectra of N3 in the seven other people of the half."""
    people = [
        {stage: relative_spectra(night, stage) for stage in ("N3", "W")} for night in real_nights()
    ]
    means = np.array([person["N3"].mean(axis=0) for person in people])
    flags = defaultdict(list)
    for k, person in enumerate(people):
        others = Familiarity.fit(np.delete(means, k, axis=0), len(people) - 1)
        for stage, rows in person.items():
            deviations = np.median(np.abs(others.scores(rows[:20])), axis=1)
            flags[stage] += (deviations > SPECTRAL_LIMIT).tolist()
    print_table(["Given as N3", "Odd spectrum"], [(x, count(found)) for x, found in flags.items()])


def relative_spectra(night: Recording, stage: str) -> Floats:
    """Return each epoch's log relative band powers and aperiodic slope, from the only lead."""
    epochs = cut_epochs(night, list(night.electrodes), 30)
    rows = np.array([scan(epoch)[0] for epoch in epochs if epoch.stage == stage])
    powers, slopes = rows[:, :-2], rows[:, -1]
    return np.column_stack([np.log(powers / powers.sum(axis=1, keepdims=True)), slopes])


def folds(people: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.random.Generator]]:
    """Yield training and held-out people, over several shuffles of the folds."""
    for seed in range(SHUFFLES):
        rng = np.random.default_rng(seed)
        fold = rng.permutation(people) % FOLDS
        for k in range(FOLDS):
            yield np.flatnonzero(fold != k), np.flatnonzero(fold == k), rng


def fitted(rows: Floats, rng: np.random.Generator, **options: bool) -> Familiarity:
    """Fit the check to a row for each person."""
    people = np.arange(len(rows))
    return familiarity_of(rows, Grouping.one_row_per_visit(people), rng, **options)


def sleep_age_distances() -> Iterator[Sequence[float]]:
    """Each stage's measures stand in for that stage's model, and all of them for a night's."""
    table = pd.read_csv(public_data() / "sleep-age/features.csv")
    table = table.drop_duplicates("participant").iloc[HALF]
    parts = [table.filter(regex=f"^{stage}_").to_numpy() for stage in STAGES]
    parts.append(np.hstack(parts))
    for seen, unseen, rng in folds(len(table)):
        checks = [fitted(rows[seen], rng) for rows in parts]
        for person in unseen:
            yield [
                check.relative_distances(rows[[person]])[0]
                for check, rows in zip(checks, parts, strict=True)
                if not np.isnan(rows[person]).all()
            ]


def adhd_distances() -> Iterator[Sequence[float]]:
    """By the checks of a new study's two models: the network's and the night's."""
    params = as_in_a_new_study()
    data = real("adhd", params)
    data = of_visits(data, np.arange(len(data.summaries))[HALF])
    reading = reading_for(marker_study(data, params))
    nights = NightFeatures.of(data.summaries, reading, params.contract.montage)
    for seen, unseen, rng in folds(len(data.summaries)):
        training = of_visits(data, seen)
        sample = Grouping(training.visit_of_epoch, training.person_of_visit)
        network = familiarity_of(cells_of(training), sample, rng)
        table = nights.table(nights.of_visits(seen).references(np.ones(len(seen))))
        night = fitted(table[seen], rng)
        for person in unseen:
            cells = cells_of(of_visits(data, [person]))
            yield [
                network.relative_distances(cells.mean(axis=0, keepdims=True), len(cells))[0],
                night.relative_distances(table[[person]])[0],
            ]


def own_lab() -> None:
    """False alarms on real people who were held out of their own lab's training."""
    rows = []
    for name, people in (("sleep-age", sleep_age_distances()), ("adhd", adhd_distances())):
        distances = list(people)
        one = np.concatenate(distances) > 1
        any_model = [max(person) > 1 for person in distances]
        together = [Judgement(person, []).is_distant for person in distances]
        size = len(distances) // SHUFFLES
        rows.append((f"`{name}`, {size} people", share(one), share(any_model), share(together)))
    print_table(["Real lab", "One model", "Any model", "Judged together"], rows)


def ages() -> None:
    """`lemon`'s table, whose older people are a minority. Each fold is fitted to all the others."""
    folder = public_data() / "lemon"
    features = pd.read_csv(folder / "features.csv", index_col=0)
    results = pd.read_csv(folder / "results.csv", index_col=0).loc[features.index]
    table, is_old, rows = features.to_numpy(), results["Age"].to_numpy() > 50, []
    reported = np.arange(len(table))[HALF]
    for title, logs in (("Columns as they are", False), ("Skewed columns as logs", True)):
        flagged, shuffled, old = [], [], []
        for seen, unseen, rng in folds(len(table)):
            check = fitted(table[seen], rng, rounded=True, logs=logs)
            tested = np.intersect1d(unseen, reported)
            mixed = [rng.permutation(row.reshape(19, -1)).ravel() for row in table[tested]]
            flagged += check.unfamiliar(table[tested])
            shuffled += check.unfamiliar(np.array(mixed))
            old += is_old[tested].tolist()
        by_age = (share(np.array(flagged)[np.array(old) == group]) for group in (True, False))
        rows.append((title, *by_age, share(shuffled)))
    groups = [f"{is_old[HALF].sum()} old", f"{(~is_old[HALF]).sum()} young"]
    print_table(["`lemon`", *groups, "Shuffled channels"], rows)


if __name__ == "__main__":
    if CHOSEN_ON:
        sys.argv.remove("--chosen-on")
    chosen_parts(tutorial, wake, spectra, own_lab, ages)
