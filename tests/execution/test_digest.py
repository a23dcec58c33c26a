from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypnomark.evaluation.settings import EvaluationSettings
from hypnomark.execution.cache import digest


@dataclass(frozen=True)
class Work:
    cells: np.ndarray
    settings: EvaluationSettings

    @cached_property
    def total(self):
        return self.cells.sum()


def test_a_digest_follows_the_content_and_nothing_else():
    cells, settings = np.arange(6.0).reshape(2, 3), EvaluationSettings()
    used = Work(np.asfortranarray(cells), EvaluationSettings(folds=5))
    assert used.total == 15 and digest(used) == digest(Work(cells, settings))
    others = [
        Work(cells.reshape(3, 2), settings),
        Work(cells + 1e-12, settings),
        Work(cells, EvaluationSettings(folds=4)),
        {"a": [1, 2], "b": []},
        {"a": [1], "b": [2]},
    ]
    assert len({digest(x) for x in (used, *others)}) == 6
