"""Markers planted in real sleep EEG, among 30 simulated people, with a new study's defaults.

Each person is two hours of stretches drawn from two real nights, on two channels. Everybody gets a
gain and a spectrum of their own, and then all four changes, each by an unrelated amount.
"""

import re
from collections.abc import Iterator

import numpy as np
from cohorts import (
    Visit,
    as_in_a_new_study,
    as_recorded,
    chosen_parts,
    dataset,
    each,
    print_table,
    sweep,
    with_results,
)  # fmt: skip
from measures import in_memory, ours, real_night
from scipy.fft import irfft, rfft, rfftfreq
from scipy.signal import hilbert

from hypnomark.foundation.arrays import Floats
from hypnomark.models.evidence import Evidence
from hypnomark.training.markers.data import Dataset

PEOPLE, SFREQ, CORRELATION = 30, 128, 0.85
SEEDS = range(100, 106)
"""The method was developed on seeds under 100."""
STRETCHES = {"W": 1, "N2": 12, "N3": 6, "REM": 5}
_STRETCH_EPOCHS = 10
PLANTED = {
    "Spindles": "spindle density",
    "SlowWaves": "slow-wave amplitude",
    "Coupling": "coupling phase",
    "Theta": "relative theta power",
}
PARAMS = as_in_a_new_study(contract={"electrodes": ["F3", "F4"], "sfreq": SFREQ})


def _real_epochs() -> list[dict[str, Floats]]:
    nights = []
    for signal, stages in map(real_night, ("ucd018", "ucd022")):
        epochs = signal.reshape(len(stages), -1)
        nights.append({stage: epochs[np.array(stages) == stage] for stage in STRETCHES})
    return nights


def background(rng: np.random.Generator) -> tuple[Floats, tuple[str, ...]]:
    """Stretches from either night. The second channel shares half its variance with the first."""
    order = rng.permutation([stage for stage, count in STRETCHES.items() for _ in range(count)])
    rows, real = [], _real_epochs()
    for _ in range(2):
        pools = [real[rng.integers(2)][stage] for stage in order]
        starts = [rng.integers(len(pool) - _STRETCH_EPOCHS) for pool in pools]
        rows.append(
            np.ravel([x[k : k + _STRETCH_EPOCHS] for x, k in zip(pools, starts, strict=True)])
        )
    signals = np.array([rows[0], (rows[0] + rows[1]) / np.sqrt(2)])
    return signals, tuple(np.repeat(order, _STRETCH_EPOCHS).tolist())


def _filtered(signals: Floats, gains: Floats) -> Floats:
    return irfft(rfft(signals) * gains, signals.shape[-1])


def add_burst(signal: Floats, at: float, seconds: float, size: float, hertz: float) -> None:
    time = np.arange(round(seconds * SFREQ)) / SFREQ
    start = round((at - seconds / 2) * SFREQ)
    if start >= 0 and start + len(time) <= len(signal):
        signal[start : start + len(time)] += (
            size * np.hanning(len(time)) * np.sin(2 * np.pi * hertz * time)
        )


def person(traits: Floats, rng: np.random.Generator) -> tuple[Floats, tuple[str, ...]]:
    """`traits` are standard normal, in the order of `PLANTED`."""
    (signals, stages), (spindles, waves, coupling, theta) = background(rng), traits
    hertz = rfftfreq(signals.shape[1], 1 / SFREQ)
    knots = np.log([0.5, 2, 6, 13, 25, 45])
    own = np.interp(np.log(hertz + 1e-3), knots, rng.normal(0, 0.06, 6)) + rng.normal(0, 0.08)
    signals = _filtered(signals, np.exp(own + 0.25 * theta * ((hertz >= 4) & (hertz < 8))))
    nrem = np.flatnonzero(np.isin(stages, ("N2", "N3")))
    found = ours(in_memory(signals.astype(np.float32), SFREQ, stages)).slow_waves
    for signal, slow in zip(signals, found, strict=True):
        band = _filtered(signal, 1.0 * ((hertz > 0.3) & (hertz < 1.5)))
        phases = np.angle(hilbert(band), deg=True)
        for start, end in (np.array([slow.starts, slow.ends]).T * SFREQ).astype(int).clip(0):
            signal[start:end] += (np.exp(0.15 * waves + 0.15) - 1) * band[start:end]
            wanted = -60 + 40 * coupling + rng.normal(0, 20)
            nearest = np.cos(np.radians(phases[start:end] - wanted)).argmax()
            add_burst(signal, (start + nearest) / SFREQ, 0.5, 15, 13.5)
        # As large and as long as the real ones, so that only their number differs.
        for epoch in rng.choice(nrem, round(len(nrem) * np.exp(0.3 + 0.7 * spindles))):
            at, size = 30 * (epoch + rng.random()), 19 * np.exp(rng.normal(0, 0.2))
            add_burst(signal, at, rng.uniform(1.2, 2), size, rng.uniform(12.5, 14.5))
    return signals.astype(np.float32), stages


def cohort(seed: int) -> Dataset:
    """With twelve markers, of which eight follow nothing."""
    rng = np.random.default_rng(seed)
    traits, markers = rng.normal(size=(PEOPLE, len(PLANTED))), rng.normal(size=(PEOPLE, 12))
    markers[:, :4] = CORRELATION * traits + np.sqrt(1 - CORRELATION**2) * markers[:, :4]
    names = [*PLANTED, *(f"Null{k}" for k in range(8))]

    def visits() -> Iterator[Visit]:
        for k in range(PEOPLE):
            signals, stages = person(traits[k], rng)
            night = as_recorded(in_memory(signals, SFREQ, stages), PARAMS)
            yield k, dict(zip(names, (100 + 10 * markers[k]).tolist(), strict=True)), [night]

    return dataset(visits(), PARAMS)


def _verdicts(data: Dataset) -> dict[str, Evidence]:
    fewer = PARAMS.train.model_copy(update={"max_epochs_per_person": 10})
    models = sweep(data, PARAMS.model_copy(update={"train": fewer}))
    return {x.recipe.name: x.recipe.evidence for x in models}


def found() -> None:
    sweeps, rows = each(lambda seed: _verdicts(cohort(seed)), SEEDS, "Cohorts"), []
    for marker, measure in PLANTED.items():
        nights = [own[f"{marker}-night"] for own in sweeps]
        # A spectral measure is named with its stage, as in "relative theta power in N2".
        firsts = [
            re.sub(r" in (N2|N3|REM)$", "", x.measure)
            for e in nights
            for x in e.explanation.carriers[:1]
        ]
        stages = [
            [e for k, e in own.items() if k.startswith(marker) and not e.explanation]
            for own in sweeps
        ]
        rows.append(
            (
                measure,
                sum(e.validated for e in nights),
                firsts.count(measure),
                ", ".join(sorted(set(firsts) - {measure})) or "-",
                np.mean([e.value.per_person.r2 for e in nights]),
                sum(any(e.validated for e in own) for own in stages),
            )
        )
    header = [f"Found, of {len(sweeps)}", "Named first", "Else first", "R²", "Found by a network"]
    print_table(["Planted through", *header], rows)
    false = [
        {k.partition("-")[0] for k, e in own.items() if "Null" in k and e.validated}
        for own in sweeps
    ]
    print(f"\nUnrelated markers validated: {sum(map(len, false))} of {8 * len(sweeps)}")


def false_findings() -> None:
    """One unrelated marker alone in its study, which is when the gate is at its most lenient."""
    data = cohort(SEEDS[0])

    def any_validated(draw: int) -> bool:
        marker = np.random.default_rng(draw).normal(100, 10, PEOPLE).tolist()
        return any(e.validated for e in _verdicts(with_results(data, {"X": marker})).values())

    hits = each(any_validated, range(100), "Unrelated markers")
    print(f"\nStudies with any false finding: {sum(hits)} of {len(hits)}")


if __name__ == "__main__":
    chosen_parts(found, false_findings)
