"""Run the whole search inside each fold, and score its result on the people left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from hypnomark.arrays import Floats
from hypnomark.errors import InputError
from hypnomark.schema import Record
from hypnomark.training.fitting import Split
from hypnomark.training.folds import deal
from hypnomark.training.nested import make_splits
from hypnomark.training.records import Member
from hypnomark.training.screening.search import Table, fit, search
from hypnomark.training.screening.settings import ScreeningEvaluation, ScreeningTrain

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
    """Beside it: `held_out/MODEL` logits, `importance`, `probe`, `expected` and `member/...`."""

    winner: str
    settings: dict[str, str]
    member: Member
    curves: dict[str, dict[str, list[float]]]
    """Of each network."""


def plan_rounds(table: Table, settings: ScreeningEvaluation, seed: int) -> list[Round]:
    rng, strata = np.random.default_rng(seed), table.strata
    people = np.arange(len(strata))
    if settings.split == "holdout":
        if np.bincount(strata).min() < 20:
            raise InputError(
                "params.yaml: a 70/20/10 split needs 20 people in each class, to test two. "
                "Set `evaluation.split: nested`."
            )
        tenths = deal(people, strata, 10, rng)
        inner = Split(np.concatenate(tenths[:7]), np.concatenate(tenths[7:9]))
        return [Round(Split(inner.train, tenths[9]), [inner], seed)]
    repeats = settings.repeats_for(len(people))
    splits = [s for _ in range(repeats) for s in make_splits(people, strata, settings.folds, rng)]
    rounds = []
    for split in splits + [Split(people, people[:0])] * repeats:
        inner_splits = make_splits(split.train, strata, settings.inner_folds, rng)
        needed = -(-_ENOUGH_TO_CHOOSE // len(inner_splits[0].test))
        rounds.append(Round(split, inner_splits[:needed], int(rng.integers(2**31))))
    return rounds


def run_round(
    table: Table, one: Round, train: ScreeningTrain
) -> tuple[RoundRecord, dict[str, np.ndarray]]:
    best, untuned = search(table, one.inner, train, one.seed)
    tested, arrays = table.of(one.split.test), {}
    curves: dict[str, dict[str, list[float]]] = {}
    for model, choice in untuned.items() if len(tested.levels) else ():
        learnt = fit(table, one.split.train, model, {}, train, one.seed, tested)
        arrays[f"held_out/{model}"] = learnt.scores(tested.inputs) / choice.temperature
        curves |= {model: learnt.curves} if learnt.curves else {}
    learnt = fit(table, one.split.train, best.model, best.settings, train, one.seed)

    def logits(inputs: Floats) -> Floats:
        return learnt.scores(inputs) / best.temperature

    if len(tested.levels):
        arrays[f"held_out/{TUNED}"] = logits(tested.inputs)
        rng = np.random.default_rng(one.seed)
        rows = tested[
            rng.permutation(len(tested.levels))[
                : max(50, _WEIGHED_CELLS // tested.inputs.shape[1] ** 2)
            ]
        ]
        own = np.arange(len(rows.levels)), rows.levels
        whole, inputs = log_softmax(logits(rows.inputs), axis=1)[own], rows.inputs.copy()
        arrays["importance"] = np.zeros(inputs.shape[1])
        for column in range(inputs.shape[1]):
            inputs[:, column] = np.nan  # The model then takes the training mean.
            arrays["importance"][column] = (whole - log_softmax(logits(inputs), axis=1)[own]).mean()
            inputs[:, column] = rows.inputs[:, column]
    probe = table.rows.inputs[:: -(-len(table.person) // _PROBE_ROWS)].copy()
    probe[0, ::2] = np.nan
    arrays |= {"probe": probe, "expected": logits(probe)}
    record = RoundRecord(
        winner=best.model,
        settings={k: f"{x:.3g}" for k, x in best.settings.items()},
        member=learnt.member.model_copy(update={"temperature": best.temperature}),
        curves=curves,
    )
    return record, arrays | {f"member/{name}": array for name, array in learnt.arrays.items()}
