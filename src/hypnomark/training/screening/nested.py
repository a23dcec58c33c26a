"""Run the whole search inside each fold, and score its result on the people left out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hypnomark.errors import InputError
from hypnomark.evaluation import folds
from hypnomark.evaluation.folds import Split, deal, make_splits
from hypnomark.evaluation.settings import ScreeningEvaluation
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.schema import Record
from hypnomark.training.learning import Rows
from hypnomark.training.records import Member
from hypnomark.training.screening.search import Table, fit, losses, search
from hypnomark.training.screening.settings import ScreeningTrain

TUNED = "tuned"
_ENOUGH_TO_CHOOSE = 500
"""People. Inner folds past that many would add time and little certainty."""
_PROBE_ROWS, _WEIGHED_CELLS = 64, 40_000_000


@dataclass(frozen=True)
class Round:
    """One search. Its model is served if nobody is tested, or if it is the only round."""

    split: Split
    inner: Sequence[Split]
    seed: int


class RoundRecord(Record):
    """Beside it: `held_out/MODEL`, `centre`, `importance`, `probe`, `expected`, `memberK/...`."""

    models: tuple[str, ...]
    """The winner first."""
    settings: dict[str, str]
    members: tuple[Member, ...]
    curves: dict[str, dict[str, list[float]]]
    """Of each network."""


def plan_rounds(table: Table, settings: ScreeningEvaluation, seed: int) -> list[Round]:
    rng, strata = np.random.default_rng(seed), table.strata
    people = np.arange(len(strata))
    if settings.split == "holdout":
        if np.bincount(strata).min() < 20:
            raise InputError(
                "params.yaml: a 70/20/10 split needs 20 people in each class or third of "
                f"{table.target.name}. "
                "Set `evaluation.split: nested`."
            )
        tenths = deal(people, strata, 10, rng)
        inner = Split(np.concatenate(tenths[:7]), np.concatenate(tenths[7:9]))
        return [Round(Split(inner.train, tenths[9]), [inner], seed)]
    repeats = settings.repeats_for(len(people))
    splits = [s for _ in range(repeats) for s in make_splits(people, strata, settings.folds, rng)]
    rounds = []
    for split in splits + [Split(people, people[:0])] * repeats:
        own = folds.strata(table.target, table.person, split.train)
        inner_splits = make_splits(split.train, own, settings.inner_folds, rng)
        needed = -(-_ENOUGH_TO_CHOOSE // len(inner_splits[0].test))
        rounds.append(Round(split, inner_splits[:needed], int(rng.integers(2**31))))
    return rounds


def run_round(
    table: Table, one: Round, train: ScreeningTrain
) -> tuple[RoundRecord, dict[str, np.ndarray]]:
    table = table.scaled_for(one.split.train)
    chosen, untuned = search(table, one.inner, train, one.seed)
    tested, people = table.of(one.split.test), one.split.train
    plain = {
        model: fit(table, people, model, {}, train, one.seed, tested)
        for model in (untuned if len(tested.levels) else [choice.model for choice in chosen[1:]])
    }
    learnt = [fit(table, people, chosen[0].model, chosen[0].settings, train, one.seed)]
    learnt += [plain[choice.model] for choice in chosen[1:]]
    weights = [1 / (choice.temperature * len(chosen)) for choice in chosen]

    def logits(inputs: Floats) -> Floats:
        return np.sum([w * x.scores(inputs) for w, x in zip(weights, learnt, strict=True)], axis=0)

    probe = table.inputs[:: -(-len(table.person) // _PROBE_ROWS)].copy()
    probe[0, ::2] = np.nan
    rounding = sum(w * x.rounding for w, x in zip(weights, learnt, strict=True))
    arrays = {"probe": probe, "expected": logits(probe) + rounding}
    if len(tested.levels):
        arrays[f"held_out/{TUNED}"] = table.scale.inverse(logits(tested.inputs))
        seen = table.of(people)
        centre = 0 if seen.values is None else np.average(seen.values, weights=seen.weights)
        arrays["centre"] = table.scale.inverse(np.array([centre], float))
        arrays["importance"] = _importance(logits, tested, np.random.default_rng(one.seed))
        for model, choice in untuned.items():
            arrays[f"held_out/{model}"] = table.scale.inverse(
                plain[model].scores(tested.inputs) / choice.temperature
            )
    for k, own in enumerate(learnt):
        arrays |= {f"member{k}/{name}": array for name, array in own.arrays.items()}
    record = RoundRecord(
        models=tuple(choice.model for choice in chosen),
        settings={name: f"{x:.3g}" for name, x in chosen[0].settings.items()},
        members=tuple(
            x.member.model_copy(update={"weight": w}) for w, x in zip(weights, learnt, strict=True)
        ),
        curves={model: own.curves for model, own in plain.items() if own.curves},
    )
    return record, arrays


def _importance(
    logits: Callable[[Floats], Floats], tested: Rows, rng: np.random.Generator
) -> Floats:
    """(columns,) the rise in loss when a column is empty, and so takes the training mean."""
    columns = tested.inputs.shape[1]
    rows = tested[rng.permutation(len(tested.levels))[: max(50, _WEIGHED_CELLS // columns**2)]]

    def loss(inputs: Floats) -> float:
        return float(losses(logits(inputs), rows).mean())

    without = [loss(np.where(np.arange(columns) == k, np.nan, rows.inputs)) for k in range(columns)]
    return np.array(without) - loss(rows.inputs)
