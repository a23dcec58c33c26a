"""From the rounds' held-out answers to a screening model's evidence."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.evaluation.calibration import fit_temperature
from hypnomark.evaluation.gate import judge_sweep
from hypnomark.evaluation.judge import Judge
from hypnomark.evaluation.sample import Sample, Target, balance, renumber
from hypnomark.evaluation.settings import ScreeningEvaluation
from hypnomark.evidence import Evidence
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.screening.nested import TUNED, Round
from hypnomark.training.screening.search import Table


def pool(
    table: Table, rounds: Sequence[Round], results: Sequence[Mapping[str, np.ndarray]]
) -> tuple[Integers, dict[str, Floats]]:
    """The rows that were tested, and each model's logits for them, averaged over the repeats."""
    times, totals = np.zeros(len(table.person)), dict[str, Floats]()
    for one, arrays in zip(rounds, results, strict=True):
        tested = np.isin(table.person, one.split.test)
        times += tested
        for name in (name for name in arrays if name.startswith("held_out/")):
            total = totals.setdefault(name.partition("/")[2], np.zeros((len(times), table.classes)))
            total[tested] += arrays[name]
    rows = np.flatnonzero(times)
    return rows, {model: total[rows] / times[rows, None] for model, total in totals.items()}


def assess(
    table: Table,
    rows: Integers,
    logits: Mapping[str, Floats],
    settings: ScreeningEvaluation,
    seed: int,
) -> tuple[Evidence, float]:
    """Of the whole search, with each untuned model as a baseline; and the temperature to serve."""
    tested, people = table.rows[rows], renumber(table.person[rows])
    sample = Sample({}, np.arange(len(rows)), people)
    target = Target("", None, tuple(map(str, range(table.classes))), None, tested.levels, None)
    known = ~np.isnan(tested.inputs)
    means = np.nansum(tested.inputs, axis=0, dtype=float) / np.maximum(known.sum(axis=0), 1)
    cells = np.where(known, tested.inputs - means, 0)
    cells /= np.maximum(np.abs(cells).max(axis=0), 1e-30)  # Columns differ in unit.
    judge = Judge(sample, target, cells, settings.permutations, np.random.default_rng(seed))
    commonest = np.bincount(tested.levels, tested.weights).argmax()
    rivals: dict[str, Floats] = {"dummy": np.eye(table.classes)[np.full(len(rows), commonest)]}
    rivals |= {model: own for model, own in logits.items() if model != TUNED}
    repeats = settings.repeats_for(len(table.strata))
    protocol = f"{settings.folds} nested, stratified folds by participant"
    protocol += f", repeated {repeats} times" * (repeats > 1)
    evidence = Evidence(
        participants=sample.n_people,
        epochs=len(rows),
        protocol=protocol if settings.split == "nested" else "the last tenth of a 70/20/10 split",
        level=judge.level(logits[TUNED], rivals),
    )
    temperature = fit_temperature(
        logits[TUNED], tested.levels, balance(tested.levels, tested.weights), sample.n_people
    )
    return judge_sweep([evidence], settings.max_q)[0], temperature
