"""Spindles planted in three montages, through `init`, `ingest`, `dvc repro` and prediction.

The nights are simulated: pink noise, with spindles whose number differs between people. GLU follows
that number, and HDL follows nothing. No file of the study is edited.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from cohorts import chosen_parts, print_table
from edfio import Edf, EdfSignal
from meter import cost_of, scratch_study
from planted_sleep import SFREQ, add_burst
from scipy.fft import irfft, rfftfreq

from hypnomark import Predictor
from hypnomark.errors import NoModelError
from hypnomark.foundation.arrays import Floats
from hypnomark.params import Params, load_params

PEOPLE, NEW_PEOPLE, SEED = 24, 8, 100
STAGES = ("N2",) * 24 + ("N3",) * 8 + ("REM",) * 8
_SAMPLES = 30 * SFREQ * len(STAGES)


def _pink_noise(rng: np.random.Generator) -> Floats:
    hertz = rfftfreq(_SAMPLES, 1 / SFREQ)
    spectrum = rng.normal(size=len(hertz)) + 1j * rng.normal(size=len(hertz))
    noise = irfft(spectrum / np.sqrt(1 + hertz), _SAMPLES)
    return 7 * noise / noise.std()


def _write_night(path: Path, labels: Sequence[str], rng: np.random.Generator) -> float:
    """Write one person's night with its hypnogram, and return their GLU."""
    trait = rng.normal()
    shared = _pink_noise(rng)
    in_nrem = [index for index, stage in enumerate(STAGES) if stage != "REM"]
    for epoch in rng.choice(in_nrem, round(len(in_nrem) * np.exp(0.3 + 0.5 * trait))):
        add_burst(shared, 30 * (epoch + rng.random()), 1.6, 25, rng.uniform(12.5, 14.5))
    signals = [
        EdfSignal(shared + _pink_noise(rng), SFREQ, label=label, physical_dimension="uV")
        for label in labels
    ]
    path.parent.mkdir(exist_ok=True)
    Edf(signals).write(path)
    path.with_suffix(".hypnogram.txt").write_text("\n".join(STAGES))
    return 100 + 10 * (0.9 * trait + np.sqrt(1 - 0.9**2) * rng.normal())


def _measure(title: str, labels: Sequence[str]) -> None:
    """Train a study on one montage, ask it about new people, and print what it found and cost."""
    rng = np.random.default_rng(SEED)
    with scratch_study() as study:
        lab = study.parent / "lab"
        rows = ["ID,GLU,HDL"]
        for person in range(PEOPLE):
            glucose = _write_night(lab / f"p{person}.edf", labels, rng)
            rows.append(f"p{person},{glucose:.1f},{rng.normal(50, 9):.1f}")
        sheet = study.parent / "results.csv"
        sheet.write_text("\n".join(rows))
        costs = [
            cost_of(["hypnomark", "ingest", lab, "--labels", sheet], study),
            cost_of(["dvc", "repro"], study),
        ]
        params = load_params(study / "params.yaml")
        assert isinstance(params, Params)
        predictor = Predictor(study)
        truth, estimates = [], []
        try:
            for _ in range(NEW_PEOPLE):
                truth.append(_write_night(study.parent / "new.edf", labels, rng))
                answer = predictor.predict(study.parent / "new.edf", target="GLU")
                estimates.append(answer.predictions[0].value)
            served = sorted({model.target for model in predictor.models()})
            correlation = f"{np.corrcoef(truth, estimates)[0, 1]:.2f}"
        except NoModelError:
            served, correlation = [], "-"
        figures = {
            "Montage": title,
            "Channels read": f"{len(params.contract.electrodes)} of {len(labels)}",
            "Served": ", ".join(served) or "-",
            f"r in {NEW_PEOPLE} new people": correlation,
            "CPU seconds": round(sum(cost.cpu_seconds for cost in costs)),
            "Peak MB": round(max(cost.peak_megabytes for cost in costs)),
        }
        print_table(list(figures), [list(figures.values())])


def pair() -> None:
    _measure("Fpz-Cz", ["EEG Fpz-Cz"])


def headband() -> None:
    _measure("Headband", ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"])


def net() -> None:
    _measure("128-channel net", [f"E{number}" for number in range(1, 129)])


if __name__ == "__main__":
    chosen_parts(pair, headband, net)
