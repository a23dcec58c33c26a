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
from hypnomark.validation.references import other_references
from hypnomark.vault import Entry, Matcher, Vault
from hypnomark.versioning.workspace import require_current


def export_table(study: Study, params: Params, path: Path) -> tuple[int, int]:
    """Write the table as CSV, and return its numbers of rows and columns."""
    check_place(study, path)
    require_current(study)
    vault = Vault.open(study.data)
    catalog = vault.catalog()
    labels = vault.labels()
    matcher = Matcher(labels, (entry.visit for entry in catalog.entries))
    measured = run_all(partial(_powers, vault, params), catalog.entries, "Measuring")
    powers: dict[tuple[str, str | None], dict[str, list[Floats]]] = {}
    for entry, staged_powers in zip(catalog.entries, measured, strict=True):
        for stage, power in staged_powers:
            by_stage = powers.setdefault((entry.participant, entry.visit), {})
            by_stage.setdefault(stage, []).append(power)
    if not powers:
        raise InputError(f"{study.data}: no epoch keeps the contract. `dvc repro` says why.")
    titles = {c.name: f"{c.name} ({c.unit})" if c.unit else c.name for c in labels.columns}
    prefix = "simulated-" if catalog.simulated else ""
    rows = []
    for (person, visit), by_stage in powers.items():
        match = matcher.row_for(person, visit)
        row: dict[str, Value] = {"participant": f"{prefix}p{person[:10]}"}
        row |= {title: match.values.get(name) if match else None for name, title in titles.items()}
        for stage, epochs in sorted(by_stage.items()):
            row |= _statistics(stage, np.stack(epochs), params)
        rows.append(row)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    write_csv(path, [columns, *(map(row.get, columns) for row in rows)])
    return len(rows), len(columns)


def _powers(vault: Vault, params: Params, entry: Entry) -> list[tuple[str, Floats]]:
    """Return each valid epoch's stage, with its (bands, electrodes) log10 power density."""
    contract = params.contract
    recording = contract.view(vault.recording(entry)[0])
    if other_references(recording, contract):
        return []
    features = params.features.covering(("psd",))
    projection = artefact_projection(recording, contract, params.cleaning)
    powers = []
    for epoch in cut_epochs(recording, contract.electrodes, contract.epoch_seconds):
        if epoch.stage == UNKNOWN or contract.broken_rules(measure(epoch, entry.source_channels)):
            continue
        samples = conform(epoch, contract)
        samples = clean(samples, contract.sfreq, contract.electrodes, params.cleaning, projection)
        matrices = extract(samples, contract.sfreq, features).values()
        powers.append((epoch.stage, np.array([matrix.diagonal() for matrix in matrices])))
    return powers


def _statistics(stage: str, densities: Floats, params: Params) -> dict[str, Value]:
    """Return one stage's columns, from its (epochs, bands, electrodes) log10 power densities."""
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
