"""Simulated labs' folders, and studies made from them without DVC's overhead."""

from contextlib import nullcontext
from importlib import import_module

import numpy as np
from formats import edf
from quick import skip_if_quick
from shortcuts import short_power_simulation
from studies import Terminal

from hypnomark.foundation.study import Study
from hypnomark.params import load_params
from hypnomark.simulation import Cohort
from hypnomark.steps import modules_of
from hypnomark.studies.ingest import IngestRequest, ingest
from hypnomark.studies.init import create_study

COHORT = Cohort(participants=21, epochs=3, seed=8, effect_size=1.3)
SCORING = ("N2", "N2", "N2", "N3", "N3", "N3")


def run_steps(folder, *names, full_power_simulation=False):
    skip_if_quick("a pipeline run")
    study = Study(folder)
    params = load_params(study.params)
    with nullcontext() if full_power_simulation else short_power_simulation():
        for name in names:
            import_module(modules_of(params.pipeline)[name]).run(study, params)


def write_marker_lab(folder):
    """The last person's night lies beside the folder, as new.edf."""
    rows = ["Participant,GLU mg/dL,HDL mg/dL"]
    for person in COHORT.people:
        eeg = np.hstack([x for stage in ("N2", "N3") for x in COHORT.epochs_of(person, stage)])
        if person is COHORT.people[-1]:
            edf(folder.parent / "new.edf", eeg, sfreq=500)
            continue
        name = f"Name{person.name}x"
        edf(folder / f"{name}.edf", eeg, sfreq=500)
        (folder / f"{name}.hypnogram.txt").write_text("\n".join(SCORING))
        rows.append(f"{name},{person.markers['GLU']},{person.markers['HDL']}")
    (folder / "results.csv").write_text("\n".join(rows))


def trained_study(home):
    write_marker_lab(lab := home / "lab")
    study = create_study(home / "study")
    Terminal(study.root).edit_params("permutations: 9999", "permutations: 1999")
    ingest(study, load_params(study.params), IngestRequest(lab, lab / "results.csv"))
    run_steps(study.root, "validate", "features", "train", "export", "register")


def odd_night(stages, seed):
    """One lead at 100 Hz whose rhythms no real stage has, so that only a lab's stager can tell."""
    rng, time = np.random.default_rng(seed), np.arange(3000) / 100
    hertz = {"W": 2, "N1": 6, "N2": 10, "N3": 20, "REM": 14}
    return np.concatenate(
        [
            30 * np.sin(2 * np.pi * hertz[s] * time + rng.random() * 6) + rng.normal(0, 10, 3000)
            for s in stages
        ]
    )


def feature_table(people=60, columns=12, effect=1.5, seed=0):
    """Rows of text cells, the header first. `ill` shifts the first two features."""
    rng = np.random.default_rng(seed)
    rows = [["participant", *(f"f{k}" for k in range(columns)), "sex", "ill"]]
    for person in range(people):
        ill = person % 2
        features = rng.normal(size=columns) + effect * ill * (np.arange(columns) < 2)
        rows.append(
            [f"Name{person}x", *(f"{x:.5f}" for x in features), rng.choice(["F", "M"]), str(ill)]
        )
    return rows


def write_table(path, rows):
    path.write_text("\n".join(",".join(row) for row in rows))
    return path


def sleeper(stages, seed, spindles=2, wave=0, phase=0, sfreq=100):
    """Simulated: pink noise, and in each N2 or N3 epoch so many spindles and eight slow waves.

    A burst of sigma rides on each wave at `phase`, in degrees from its crest.
    """
    rng, size = np.random.default_rng(seed), 30 * sfreq
    spectrum = np.fft.rfft(rng.normal(size=len(stages) * size))
    signal = np.fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum)) / len(stages) / 30))
    epochs = (10 * signal / signal.std()).reshape(-1, size)

    def burst(epoch, at, seconds, height):
        time = np.arange(size) / sfreq - at
        epoch += height * np.cos(np.pi * (time / seconds).clip(-0.5, 0.5)) ** 2 * np.sin(85 * time)

    for epoch in (x for x, stage in zip(epochs, stages, strict=True) if stage in ("N2", "N3")):
        for slot in rng.permutation(6)[: rng.binomial(6, spindles / 6)]:
            burst(epoch, 1.5 + 2.5 * slot, 1.8, 25)
        epoch[18 * sfreq : 28 * sfreq] -= (
            wave / 2 * np.sin(1.6 * np.pi * np.arange(10 * sfreq) / sfreq)
        )
        for start in np.arange(18, 28, 1.25) if wave else ():
            burst(epoch, start + 1.25 * (0.75 + phase / 360), 0.4, 20)
    return epochs.ravel()
