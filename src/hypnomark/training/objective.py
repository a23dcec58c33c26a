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
    heads: Sequence[Head]
    value_loss: str
    task: str

    @property
    def n_outputs(self) -> int:
        return self.heads[-1].stop

    def shaping(self) -> Tensor | None:
        """The outputs that train the body, or None for all of them."""
        is_value = np.zeros(self.n_outputs, bool)
        is_value[[head.stop - 1 for head in self.heads if head.has_value]] = True
        if self.task == "both" or not is_value.any():
            return None
        return torch.from_numpy(is_value if self.task == "value" else ~is_value)

    def loss(self, outputs: Tensor, goals: Tensor, emphasis: Tensor) -> Tensor:
        """(..., outputs) each -> (...,) averaged over targets."""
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
        """(..., outputs) each -> (...,) the share of targets whose class is right."""
        levels = [slice(head.start, head.start + head.classes) for head in self.heads]
        hits = [goals[..., s].gather(-1, outputs[..., s].argmax(-1, keepdim=True)) for s in levels]
        return torch.cat(hits, -1).mean(-1)
