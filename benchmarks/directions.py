"""Does a night's explanation agree with the association table, when only spindles are planted?

The simulated people are those of `planted_sleep.py`, with nothing added but spindles of 13 Hz.
These lie in the covariance's beta band (13 to 30 Hz), and below the measures' (16 to 30 Hz).
"""

from collections.abc import Iterator

import numpy as np
from cohorts import Visit, as_recorded, dataset, each, print_table, sweep
from measures import in_memory
from planted_sleep import CORRELATION, PARAMS, PEOPLE, SFREQ, add_burst, background

from hypnomark.evaluation.associations.correlation import partial_correlation
from hypnomark.evaluation.associations.measures import sleep_measures
from hypnomark.evaluation.associations.wording import measure_label
from hypnomark.evaluation.questions import questions_of
from hypnomark.training.markers.data import Dataset

SEEDS = range(100, 104)
"""The method was developed on seeds under 100."""


def cohort(seed: int) -> Dataset:
    """Glucose rises with the number of spindles."""
    rng = np.random.default_rng(seed)
    traits, noise = rng.normal(size=(2, PEOPLE))
    glucose = 100 + 10 * (CORRELATION * traits + np.sqrt(1 - CORRELATION**2) * noise)

    def visits() -> Iterator[Visit]:
        for k in range(PEOPLE):
            signals, stages = background(rng)
            nrem = np.flatnonzero(np.isin(stages, ("N2", "N3")))
            for signal in signals:
                for epoch in rng.choice(nrem, round(len(nrem) * np.exp(0.3 + 0.7 * traits[k]))):
                    add_burst(signal, 30 * (epoch + rng.random()), rng.uniform(1.2, 2), 19, 13)
            night = as_recorded(in_memory(signals.astype(np.float32), SFREQ, stages), PARAMS)
            yield k, {"GLU": float(glucose[k])}, [night]

    return dataset(visits(), PARAMS)


def named_measures(seed: int) -> list[tuple[object, ...]]:
    """Return a row for each measure that the cohort's explanation names."""
    data = cohort(seed)
    fewer = PARAMS.train.model_copy(update={"max_epochs_per_person": 10})
    models = sweep(data, PARAMS.model_copy(update={"train": fewer}))
    (explanation,) = (x.recipe.evidence.explanation for x in models if x.recipe.night)
    (question,) = questions_of(data.visits, PARAMS.targets).asked
    in_table = {
        measure_label(measure.name, measure.title): correlation.r
        for measure in sleep_measures(data.summaries)
        if (correlation := partial_correlation(question, measure.values))
    }
    return [
        (seed, part.measure, part.share, part.more_means or "-", in_table.get(part.measure, "-"))
        for part in explanation.carriers
    ]


if __name__ == "__main__":
    rows = [row for of_cohort in each(named_measures, SEEDS, "Cohorts") for row in of_cohort]
    print_table(["Seed", "Named", "Share", "More goes with", "r in the table"], rows)
