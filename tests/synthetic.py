"""Recordings and feature sets made in memory."""

import numpy as np

from hypnomark.params import Params
from hypnomark.reading.electrodes import ELECTRODES
from hypnomark.reading.recording import Channel, Recording, Span
from hypnomark.reading.results import Column
from hypnomark.training.plan import Dataset, plan_sweep


def recording(seconds=60.0, sfreq=100.0, electrodes=ELECTRODES, seed=0, edit=None, **fields):
    """Noise. `sfreq` is one rate or one per electrode, and `edit` may change the signals."""
    rng = np.random.default_rng(seed)
    rates = np.broadcast_to(sfreq, len(electrodes))
    spans = fields.pop("spans", (Span(0.0, seconds),))
    data = {
        span: [rng.normal(0, 20, round(span.seconds * rate)).astype(np.float32) for rate in rates]
        for span in spans
    }
    if edit:
        edit(data[spans[0]])

    def read(picks, start, stop):
        span = [s for s in spans if s.onset <= start + 1e-6][-1]
        cut = lambda t, i: round((t - span.onset) * rates[i])  # noqa: E731
        return [data[span][i][cut(start, i) : cut(stop, i)] for i in picks]

    channels = tuple(
        Channel(f"EEG {name}", float(rate), name if name in ELECTRODES else None)
        for name, rate in zip(electrodes, rates, strict=True)
    )
    return Recording(fields.pop("name", "night.edf"), channels, spans, read, **fields)


def dataset(people=18, epochs=4, effect=0.0, seed=0, visits=1, size=6, stages=("N2",)):
    """People with their own matrices. `effect` ties cell (1, 4) in alpha to the marker X."""
    rng = np.random.default_rng(seed)
    person_of_visit = np.repeat(np.arange(people), visits)
    values = rng.normal(size=people)[person_of_visit] + rng.normal(0, 0.2, people * visits)
    visit_of_epoch = np.repeat(np.arange(people * visits), epochs * len(stages))
    matrices = {}
    for name in Params().features.matrices():
        own = rng.normal(size=(people, size, size))[person_of_visit]
        if name == "coh:alpha":
            own[:, 1, 4] += effect * values
        noisy = own[visit_of_epoch] + rng.normal(0, 0.5, (len(visit_of_epoch), size, size))
        matrices[name] = (0.5 + 0.03 * (noisy + noisy.swapaxes(1, 2))).astype(np.float32)
    sex = rng.permutation(["F", "M"] * people)[person_of_visit]
    return Dataset(
        matrices,
        np.resize(stages, len(visit_of_epoch)),
        visit_of_epoch,
        person_of_visit,
        [Column("X", "mg/dL", "number"), Column("Sex", None, "category")],
        [{"X": 100 + 10 * float(x), "Sex": str(s)} for x, s in zip(values, sex, strict=True)],
    )


def plan(data, **sections):
    """Jobs and skips under quick settings, with these sections of params.yaml over them."""
    sections["evaluation"] = {"repeats": 1, "permutations": 499} | sections.get("evaluation", {})
    sections["contract"] = {"electrodes": ELECTRODES[: data.matrices["coh:alpha"].shape[1]]}
    p = Params.model_validate({"targets": {"columns": ["X"]}} | sections)
    return plan_sweep(data, p.contract, p.features, p.targets, p.train, p.evaluation)
