"""Score one night's model on held-out people, and fit the one that is served."""

import zlib
from dataclasses import replace

import numpy as np

from hypnomark.core.stages import NIGHT
from hypnomark.evaluation.assessment import assess
from hypnomark.evaluation.familiarity import familiarity_of
from hypnomark.evaluation.folds import repeated_splits, strata
from hypnomark.evaluation.sample import HeldOut, Sample, equal_shares
from hypnomark.foundation.arrays import Floats
from hypnomark.models.inputs import Inputs
from hypnomark.models.night.columns import PARTS, NightColumn, network_columns
from hypnomark.models.recipe import Recipe, TrainingLog
from hypnomark.training.estimator_layers import affine
from hypnomark.training.night.explanation import Tally
from hypnomark.training.night.fitting import CLIP, Training, fit
from hypnomark.training.night.plan import NightJob, as_served
from hypnomark.training.records import Member, MembersRecord, TrainedModel

_PROBES = 16


def run_night(job: NightJob) -> TrainedModel:
    rng = np.random.default_rng([job.seed, zlib.crc32(job.name.encode())])
    target, nights, first = job.target, job.nights, job.networks[0].recipe
    sample, (said, images) = Sample({}, np.arange(len(job.people)), job.people), _of_networks(job)
    heard = NightColumn("networks", f"the networks' {first.feature_set}", has_direction=False)
    columns = nights.columns + [heard] * said.shape[1]
    references = nights.references(sample.visit_weights)
    cells = nights.table(references)
    table, tally = np.hstack([cells, said]), Tally(columns, target, sample.visit_weights)
    everybody = Training(table, [x.part for x in columns], images, target, job.people)
    whole, by_part = _cross_validate(job, everybody, tally, rng)
    protocol = job.evaluation.protocol(sample.n_people)
    assessment = assess(whole, sample, target, by_part, protocol, rng)

    model = fit(everybody, target.scale, rng)
    if target.values is not None:
        model = replace(model, bias=np.array([assessment.readout.calibration[-1].centre]))
    inputs = Inputs(familiarity_of(cells, sample, rng), references)
    told = {"epochs": int(nights.epochs.sum()), "explanation": tally.explanation()}
    recipe = Recipe(
        name=job.name,
        target=target.name,
        stage=NIGHT,
        contract=first.contract,
        features=job.features,
        feature_set=first.feature_set,
        architecture="average",
        night=as_served(job),
        **dict(assessment.readout),
        evidence=assessment.evidence.model_copy(update=told),
    )
    layer, probe = affine(model.coefficients, model.bias), table[:_PROBES]
    member: dict[str, np.ndarray] = {
        **{f"0/{name}": array for name, array in layer.arrays.items()},
        "centre": model.centre.astype(np.float32),
        "scale": model.gain.astype(np.float32),
        "present": np.arange(len(model.bias)),
    }
    arrays = assessment.arrays(target, job.people) | {
        "cells": np.nan_to_num(cells - model.centre[: cells.shape[1]]).astype(np.float32),
        "parts": np.array([PARTS.index(column.part) for column in nights.columns]),
        "probe": probe.astype(np.float32),
        "expected": model.outputs(probe),
    }
    arrays |= {f"member0/{name}": array for name, array in member.items()}
    arrays |= {f"inputs/{name}": array for name, array in inputs.arrays().items()}
    parameters = job.evaluation.model_dump(include={"folds", "leave_one_out", "repeats"})
    parameters |= {"seed": job.seed}
    weights = dict(zip(everybody.parts, model.weights.round(2), strict=True))
    parameters |= {f"weight_of_{part}": weight for part, weight in weights.items()}
    record = MembersRecord(
        recipe=recipe,
        log=TrainingLog(parameters={k: str(x) for k, x in parameters.items()}, curves={}),
        members=(Member(layers=(layer.kind,), clip=CLIP),),
        scale=None if target.values is None else model.scale,
    )
    return TrainedModel(record, arrays)


def _of_networks(job: NightJob) -> tuple[Floats, Floats]:
    """What they said, held out, and what they read: means over the stages that each visit has."""
    first, counts = job.networks[0], np.zeros((len(job.visits), 1))
    said, images = (np.zeros((len(counts), x.shape[1])) for x in (first.raw, first.cells))
    for network in job.networks:
        rows, own = np.isin(job.visits, network.visits), np.isin(network.visits, job.visits)
        said[rows] += network_columns(network.recipe, network.raw[own], job.target.scale)
        images[rows] += network.cells[own] - network.cells.mean(axis=0)
        counts[rows] += 1
    return said / np.maximum(counts, 1), images / np.maximum(counts, 1)


def _cross_validate(
    job: NightJob, everybody: Training, tally: Tally, rng: np.random.Generator
) -> tuple[HeldOut, dict[str, HeldOut]]:
    """The whole model's answers, and each part's alone."""
    target, people, settings = job.target, job.people, job.evaluation
    masks = {part: np.array(everybody.parts) == part for part in PARTS if part in everybody.parts}
    said = everybody.table[:, masks["networks"]]
    outputs, centres = np.zeros((1 + len(masks), *said.shape)), np.zeros(len(people))
    for split in repeated_splits(strata(target, people), settings, rng):
        test = np.isin(people, split.test)
        references = job.nights.references(equal_shares(people) * ~test)
        table = np.hstack([job.nights.table(references), said])
        model = fit(replace(everybody, table=table).of_visits(~test), target.scale, rng)
        tally.add(model, table, test)
        scaled = model.scaled(table[test])
        alone = [scaled[:, own] @ model.alone[own] + model.bias for own in masks.values()]
        outputs[:, test] += model.scale.inverse(np.array([model.outputs(table[test]), *alone]))
        centres[test] += model.scale.inverse(model.bias)[0]
    whole, *each = (HeldOut(x / settings.repeats, centres / settings.repeats) for x in outputs)
    return whole, dict(zip(masks, each, strict=True))
