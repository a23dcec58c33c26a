"""The default stager, every trainable one and the forecast, on expert-scored public nights."""

import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from cohorts import print_table, public_data
from meter import cost_of, medians, scratch_study

from hypnomark.core.recording import Recording
from hypnomark.models.recipe import StagerRecipe
from hypnomark.reading import read_recording
from hypnomark.staging import default
from hypnomark.staging.staged import agreement, levels_of
from hypnomark.studies.forecasting import forecast_from


def amplified(recording: Recording, gain: float) -> Recording:
    return replace(recording, read=lambda *at: [gain * x for x in recording.read(*at)])


def by_yasa(path: Path) -> list[str]:
    import mne
    import yasa

    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    spread = np.median(raw.get_data().reshape(-1, round(30 * raw.info["sfreq"])).std(axis=1))
    raw.apply_function(lambda x: x * 20e-6 / spread)
    with warnings.catch_warnings(action="ignore"):
        found = yasa.SleepStaging(raw, raw.ch_names[0]).predict().hypno
    return [stage.replace("WAKE", "W") for stage in found]


def default_stager() -> None:
    rows = []
    for path in sorted(public_data().glob("sleep-nights/*.edf")):
        night = read_recording(path)
        expert = levels_of(night.hypnogram.stages)
        found = [default.stage(amplified(night, g)).hypnogram().stages for g in (1, 10, 0.1)]
        kappas = [f"{agreement(expert, levels_of(x)):.3f}" for x in (*found, by_yasa(path))]
        ours = partial(lambda p: default.stage(read_recording(p, scored=False)), path)
        rows.append((path.stem, *kappas, *medians(ours, partial(by_yasa, path), rounds=5)))
    print_table(["Night", "Kappa", "Gain x 10", "Gain / 10", "YASA", "Seconds", "YASA, s"], rows)


def trainable() -> None:
    cells: dict[str, list[float]] = {}
    for name in ("sleep-nights", "sleep-wake-deep"):
        with scratch_study("staging") as study:
            cost_of(["hypnomark", "ingest", public_data() / name], study)
            cost_of(["dvc", "repro", "export"], study)
            recipes = [StagerRecipe.load(folder) for folder in sorted(study.glob("build/models/*"))]
        scores = {r.architecture: r.evidence.level.per_person for r in recipes}
        for model, own in (scores | recipes[0].evidence.level.baselines).items():
            cells.setdefault(model, []).extend([own.kappa, own.balanced_accuracy])
    header = ["Two nights: kappa", "balanced accuracy", "Wake and N3: kappa", "balanced accuracy"]
    print_table(["Stager", *header], [(model, *own) for model, own in cells.items()])


def forecast() -> None:
    found = forecast_from(public_data() / "hypnograms/sleep-edf", None)
    rows = [(name, f"{s.accuracy:.3f}", f"{s.log_loss:.3f}") for name, s in found.scores.items()]
    print_table([f"{found.nights} nights, {found.people} people", "Accuracy", "Log loss"], rows)


if __name__ == "__main__":
    for part in (default_stager, forecast, trainable):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
