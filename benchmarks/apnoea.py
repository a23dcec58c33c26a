"""Is a marker that only follows apnoea told from one that follows spindles?

Each of 30 simulated people is an hour of stretches from two real nights. They get dips of SpO2 at
a rate of their own, and each dip ends in an arousal: seconds of alpha and beta in the EEG. They
also get spindles at an unrelated rate. The sheet holds no AHI, and no event is scored.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from cohorts import Visit, as_in_a_new_study, as_recorded, dataset, each, print_table, sweep
from measures import in_memory
from planted_sleep import PEOPLE, SFREQ, add_burst, background

from hypnomark.core.recording import Channel, Recording, Span
from hypnomark.core.stages import Hypnogram
from hypnomark.evaluation.associations.measures import sleep_measures
from hypnomark.evaluation.associations.table import association_rows
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.wording import best_by_target
from hypnomark.foundation.arrays import Floats
from hypnomark.measures import breathing
from hypnomark.training.markers.data import Dataset

SEEDS = range(100, 120)
"""The method was developed on seeds under 100."""
EPOCHS, CORRELATION = 120, 0.9
PARAMS = as_in_a_new_study(
    contract={"electrodes": ["F3", "F4"], "sfreq": SFREQ},
    train={"stages": ["N2"], "max_epochs_per_person": 10},
    evaluation={"permutations": 999, "repeats": 1},
)


def night(apnoea: float, spindles: float, rng: np.random.Generator) -> tuple[Recording, Recording]:
    """Return one person's EEG and SpO2. The two traits are standard normal."""
    signals, stages = background(rng)
    signals, stages = signals[:, : EPOCHS * 30 * SFREQ], stages[:EPOCHS]
    saturation = np.full(EPOCHS * 30, 96.0)
    minutes = rng.permutation(EPOCHS // 2)[: round(18 * np.exp(0.6 * apnoea))]
    for start in 60 * minutes + 10:
        saturation[start : start + 36] -= rng.uniform(4, 9) * np.hanning(36)
        for signal in signals:
            for hertz in (*rng.uniform(8, 11, 2), *rng.uniform(17, 28, 4)):
                add_burst(signal, start + 22, 12, rng.uniform(5, 10), hertz)
    nrem = np.flatnonzero(np.isin(stages, ("N2", "N3")))
    for signal in signals:
        for epoch in rng.choice(nrem, round(len(nrem) * np.exp(0.3 + 0.7 * spindles))):
            add_burst(signal, 30 * (epoch + rng.random()), rng.uniform(1.2, 2), 19, 13)
    return in_memory(signals.astype(np.float32), SFREQ, stages), oximetry(saturation, stages)


def oximetry(saturation: Floats, stages: tuple[str, ...]) -> Recording:
    samples = saturation.round().astype(np.float32)
    return Recording(
        "oximetry",
        (Channel("SpO2", 1.0, kind="spo2"),),
        (Span(0.0, float(len(samples))),),
        lambda _, start, stop: [samples[round(start) : round(stop)]],
        Hypnogram(stages),
    )


def cohort(seed: int) -> Dataset:
    rng = np.random.default_rng(seed)
    traits, noise = rng.normal(size=(2, PEOPLE, 2))
    markers = 100 + 10 * (CORRELATION * traits + np.sqrt(1 - CORRELATION**2) * noise)
    indices = []

    def visits() -> Iterator[Visit]:
        for k in range(PEOPLE):
            eeg, oximeter = night(*traits[k], rng)
            indices.append(breathing.measure(oximeter)["odi"])
            results = dict(zip(("Desaturations", "Spindles"), markers[k].tolist(), strict=True))
            yield k, results, [as_recorded(eeg, PARAMS)]

    data = dataset(visits(), PARAMS)
    return replace(data, visits=replace(data.visits, apnoea={"recorded ODI": indices}))


def outcomes(seed: int) -> dict[str, tuple[str, bool]]:
    """Return each marker's best outcome, and whether the association table has a finding for it."""
    data = cohort(seed)
    questions = questions_of(data.visits, PARAMS.targets).asked
    rows = association_rows(questions, sleep_measures(data.summaries))
    found = {row.target for row in rows if row.q_value <= PARAMS.evaluation.max_q}
    best = best_by_target([model.recipe for model in sweep(data, PARAMS)])
    return {recipe.target: (recipe.evidence.outcome, recipe.target in found) for recipe in best}


def main() -> None:
    cohorts, rows = each(outcomes, SEEDS, "Cohorts"), []
    names = ("adds", "related", "explained", "nothing")
    for marker in ("Desaturations", "Spindles"):
        verdicts, in_table = zip(*(of_cohort[marker] for of_cohort in cohorts), strict=True)
        rows.append([marker, *map(verdicts.count, names), sum(in_table)])
    print_table([f"The marker follows, of {len(SEEDS)}", *names, "A finding in the table"], rows)


if __name__ == "__main__":
    main()
