"""What one network is to learn, and the loss that measures it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hypnomark.foundation.arrays import Floats

_VALUE_LOSSES: dict[str, Callable[..., Tensor]] = {
    "mse": functional.mse_loss,
    "mae": functional.l1_loss,
    "huber": functional.huber_loss,
}


@dataclass(frozen=True)
class Head:
    """One target's outputs: a logit per class and then, for a number, its scaled value."""

    start: int
    classes: int
    has_value: bool

    @property
    def stop(self) -> int:
        """The index after this target's last output."""
        return self.start + self.classes + self.has_value


@dataclass(frozen=True)
class TrainingSet:
    """One network's data. The three sets of weights say what each example is used for."""

    inputs: Floats
    """(examples, ...), scaled."""
    goals: Floats
    """(examples, outputs): an indicator per class, and the scaled value."""
    emphasis: Floats
    """(examples, outputs): each goal's weight in the loss; zero where a label is missing."""
    train: Floats
    """(examples,) how often each is drawn for a gradient step."""
    stop: Floats
    """(examples,) weights of those that decide when to stop."""
    watch: Floats
    """(examples,) weights of those that are only plotted, and decide nothing."""


@dataclass(frozen=True)
class Objective:
    """The targets of one network, and how its errors on them are measured."""

    heads: Sequence[Head]
    value_loss: str
    task: str

    @property
    def n_outputs(self) -> int:
        return self.heads[-1].stop

    def shaping(self) -> Tensor | None:
        """Return a mask of the outputs that train the body, or None if all of them do."""
        is_value = np.zeros(self.n_outputs, bool)
        is_value[[head.stop - 1 for head in self.heads if head.has_value]] = True
        if self.task == "both" or not is_value.any():
            return None
        return torch.from_numpy(is_value if self.task == "value" else ~is_value)

    def loss(self, outputs: Tensor, goals: Tensor, emphasis: Tensor) -> Tensor:
        """Return each example's loss, averaged over the targets.

        The arguments are (..., outputs), and the result is (...,).
        """
        parts = []
        for head in self.heads:
            level = slice(head.start, head.start + head.classes)
            parts.append(-goals[..., level] * outputs[..., level].log_softmax(-1))
            if head.has_value:
                value = slice(head.stop - 1, head.stop)
                error = _VALUE_LOSSES[self.value_loss]
                parts.append(error(outputs[..., value], goals[..., value], reduction="none"))
        return (torch.cat(parts, -1) * emphasis).sum(-1) / len(self.heads)

    def accuracy(self, outputs: Tensor, goals: Tensor) -> Tensor:
        """Return the share of each example's targets whose class is predicted correctly.

        The arguments are (..., outputs), and the result is (...,).
        """
        hits = []
        for head in self.heads:
            level = slice(head.start, head.start + head.classes)
            predicted_class = outputs[..., level].argmax(-1, keepdim=True)
            hits.append(goals[..., level].gather(-1, predicted_class))
        return torch.cat(hits, -1).mean(-1)
