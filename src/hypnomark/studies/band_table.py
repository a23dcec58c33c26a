"""A marker study's band statistics as a table for screening, a row per person and visit."""

from functools import partial
from pathlib import Path

import numpy as np

from hypnomark.core.stages import UNKNOWN
from hypnomark.errors import InputError
from hypnomark.execution.workers import run_all
from hypnomark.features import clean, extract
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.study import Study
from hypnomark.models.preparation import artefact_projection
from hypnomark.params import Params
from hypnomark.reading.epochs import cut_epochs
from hypnomark.reading.results import Value
from hypnomark.studies.plain_csv import check_place, write_csv
from hypnomark.validation import conform, measure
from hypnomark.vault import Entry, Matcher, Vault
from hypnomark.versioning.workspace import require_current


def export_table(study: Study, params: Params, path: Path) -> tuple[int, int]:
    """Returns the numbers of rows and columns."""
    check_place(study, path)
    require_current(study)
    vault = Vault.open(study.data)
    entries, labels = vault.catalog().entries, vault.labels()
    matcher = Matcher(labels, (entry.visit for entry in entries))
    powers: dict[tuple[str, str | None], dict[str, list[Floats]]] = {}
    for entry, own in zip(
        entries, run_all(partial(_powers, vault, params), entries, "Measuring"), strict=True
    ):
        for stage, power in own:
            powers.setdefault((entry.participant, entry.visit), {}).setdefault(stage, []).append(
                power
            )
    if not powers:
        raise InputError(f"{study.data}: no epoch keeps the contract. `dvc repro` says why.")
    titles = {c.name: f"{c.name} ({c.unit})" if c.unit else c.name for c in labels.columns}
    rows, simulated = [], "simulated-" * vault.catalog().simulated
    for (person, visit), by_stage in powers.items():
        match = matcher.row_for(person, visit)
        row: dict[str, Value] = {"participant": f"{simulated}p{person[:10]}"}
        row |= {title: match.values.get(name) if match else None for name, title in titles.items()}
        for stage, epochs in sorted(by_stage.items()):
            row |= _statistics(stage, np.stack(epochs), params)
        rows.append(row)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    write_csv(path, [columns, *(map(row.get, columns) for row in rows)])
    return len(rows), len(columns)


def _powers(vault: Vault, params: Params, entry: Entry) -> list[tuple[str, Floats]]:
    """Each sound epoch's stage, and its (bands, electrodes) log10 power density."""
    contract, (recording, _) = params.contract, vault.recording(entry)
    features = params.features.covering(("psd",))
    projection, found = artefact_projection(recording, contract, params.cleaning), []
    for epoch in cut_epochs(recording, contract.electrodes, contract.epoch_seconds):
        if epoch.stage != UNKNOWN and not contract.broken_rules(
            measure(epoch, entry.source_channels)
        ):
            samples = conform(epoch, contract)
            samples = clean(
                samples, contract.sfreq, contract.electrodes, params.cleaning, projection
            )
            matrices = extract(samples, contract.sfreq, features).values()
            found.append((epoch.stage, np.array([matrix.diagonal() for matrix in matrices])))
    return found


def _statistics(stage: str, densities: Floats, params: Params) -> dict[str, Value]:
    bands = params.features.bands
    power = 10.0 ** densities.astype(float) * np.diff(list(bands.values()))
    share = power / power.sum(axis=1, keepdims=True)
    kinds = {"logpower": np.log10(power).mean(0), "rel_mean": share.mean(0), "rel_sd": share.std(0)}
    return {
        f"{stage}_{electrode}_{band}_{kind}": round(float(values[b, e]), 6)
        for b, band in enumerate(bands)
        for e, electrode in enumerate(params.contract.electrodes)
        for kind, values in kinds.items()
    }
