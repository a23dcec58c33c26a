"""Gather a target's rounds: their held-out outputs for `evaluation`, and their members to serve."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.evaluation.sample import HeldOut
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.records import Member
from hypnomark.training.screening.nested import Round, RoundRecord
from hypnomark.training.screening.search import Table


def pool(
    table: Table, rounds: Sequence[Round], results: Sequence[Mapping[str, np.ndarray]]
) -> tuple[Integers, dict[str, HeldOut]]:
    """The rows that were tested, and each model's outputs for them, averaged over the repeats."""
    (times, centres), totals = np.zeros((2, len(table.person))), dict[str, Floats]()
    for one, arrays in zip(rounds, results, strict=True):
        tested = np.isin(table.person, one.split.test)
        times += tested
        centres += tested * arrays.get("centre", 0)
        for name in (name for name in arrays if name.startswith("held_out/")):
            shape = (len(times), arrays[name].shape[1])
            totals.setdefault(name.partition("/")[2], np.zeros(shape))[tested] += arrays[name]
    rows = np.flatnonzero(times)
    return rows, {
        model: HeldOut(total[rows] / times[rows, None], centres[rows] / times[rows])
        for model, total in totals.items()
    }


def joined(
    records: Sequence[RoundRecord], results: Sequence[Mapping[str, np.ndarray]]
) -> tuple[list[Member], dict[str, np.ndarray]]:
    """The members of several rounds as those of one model, which is their mean."""
    members: list[Member] = []
    arrays = {}
    for record, own in zip(records, results, strict=True):
        for k, member in enumerate(record.members):
            for name in (name for name in own if name.startswith(f"member{k}/")):
                arrays[f"member{len(members)}/{name.partition('/')[2]}"] = own[name]
            members.append(member.model_copy(update={"weight": member.weight / len(records)}))
    return members, arrays
