"""Train many small networks as one.

A step of an 11,000-weight network is mostly overhead. The networks of all folds are therefore
stacked, and one batched matrix product steps them all. Their losses are summed and both
optimisers work weight by weight, so no network learns anything from another's data.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import torch
from torch import Tensor
from torch.func import functional_call, stack_module_state, vmap

from hypnomark.errors import InputError
from hypnomark.foundation.arrays import Floats, Integers
from hypnomark.training.network import Network, Weights
from hypnomark.training.objective import Objective, TrainingSet
from hypnomark.training.settings import NetworkSettings

_STACK_WEIGHTS = 400_000
_STACK_BYTES = 256 << 20
_DRAWS_PER_PERSON = 16
_WATCHED, _STOPPERS, _PREDICTED = 64, 512, 256
_STEP_PASSES, _STEP_FACTOR = 10, 0.5


@dataclass(frozen=True)
class TrainedNetwork:
    weights: Weights
    outputs: Floats
    """(examples, outputs), for the examples that the set watches; NaN for the others."""
    curves: dict[str, list[float]]


def train(
    training_sets: Iterable[TrainingSet],
    objective: Objective,
    settings: NetworkSettings,
    rng: np.random.Generator,
) -> Iterator[TrainedNetwork]:
    """A network per training set. They are taken a stack at a time, to bound the memory."""
    waiting = iter(training_sets)
    for first in waiting:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(rng.integers(2**62)))
            network = Network(first.inputs.shape[1:], objective.n_outputs, settings)
            n_weights = sum(weight.numel() for weight in network.parameters())
            size = max(1, min(_STACK_WEIGHTS // n_weights, _STACK_BYTES // first.inputs.nbytes))
            stack = _Stack([first, *islice(waiting, size - 1)], network, objective, settings)
            trained = stack.fit(rng)
        yield from trained


def draw(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Shuffled indices, each as often as its weight says, give or take one."""
    marks = (np.arange(count) + rng.random()) / count * weights.sum()
    drawn = np.searchsorted(np.cumsum(weights), marks, side="right")
    return rng.permutation(np.minimum(drawn, np.flatnonzero(weights)[-1]))


class _Stack:
    def __init__(
        self,
        training_sets: Sequence[TrainingSet],
        network: Network,
        objective: Objective,
        settings: NetworkSettings,
    ):
        self.training_sets, self.network = training_sets, network
        self.objective, self.settings = objective, settings
        self.shaping = objective.shaping()
        shape = training_sets[0].inputs.shape[1:]
        others = [Network(shape, objective.n_outputs, settings) for _ in training_sets[1:]]
        self.weights, self.buffers = stack_module_state([network, *others])
        # Images are kept row by row, the order in which the default network reads them.
        self.by_rows = len(shape) == 3
        inputs = [x.inputs.swapaxes(1, 2) if self.by_rows else x.inputs for x in training_sets]
        self.inputs, self.goals, self.emphasis = (
            torch.cat([torch.from_numpy(part).float() for part in parts])
            for parts in (
                inputs,
                [x.goals for x in training_sets],
                [x.emphasis for x in training_sets],
            )
        )
        self.offsets = np.cumsum([0, *(len(x.inputs) for x in training_sets[:-1])])[:, None]

    def rows(self, per_set: Sequence[Integers]) -> Tensor:
        return torch.from_numpy(np.stack(per_set) + self.offsets)

    def forward(self, rows: Tensor) -> Tensor:
        """(networks, batch) rows of the data -> (networks, batch, outputs)."""
        inputs = self.inputs.index_select(0, rows.flatten()).unflatten(0, rows.shape)
        inputs = inputs.transpose(2, 3) if self.by_rows else inputs

        def one(state: dict[str, Tensor], batch: Tensor) -> Tensor:
            return functional_call(self.network, state, (batch, self.shaping), tie_weights=False)

        state = self.weights | self.buffers
        if len(self.training_sets) == 1:  # squeezed and not indexed, which would copy the gradient
            return one({name: t.squeeze(0) for name, t in state.items()}, inputs[0])[None]
        return vmap(one, randomness="different")(state, inputs)

    def measure(self, outputs: Tensor, rows: Tensor) -> Tensor:
        """(2, networks): loss and accuracy."""
        goals = self.goals[rows]
        loss = self.objective.loss(outputs, goals, self.emphasis[rows])
        return torch.stack([loss.mean(1), self.objective.accuracy(outputs, goals).mean(1)])

    @torch.no_grad()
    def predict(self, rows: Tensor) -> Tensor:
        self.network.eval()
        return torch.cat([self.forward(part) for part in rows.split(_PREDICTED, 1)], 1)

    def fit(self, rng: np.random.Generator) -> list[TrainedNetwork]:
        settings, training_sets = self.settings, self.training_sets
        optimizer = _optimizer(list(self.weights.values()), settings)
        # A pass is the training epochs once, but no more than 16 a person: with one label per
        # person, further epochs add variety and need not add time.
        size = max(
            min(np.count_nonzero(x.train), _DRAWS_PER_PERSON * x.train.sum()) for x in training_sets
        )
        steps = math.ceil(min(size, settings.max_pass_epochs or size) / settings.batch_size)
        watched = self._fixed_rows([x.watch for x in training_sets], _WATCHED, rng)
        stoppers = self._fixed_rows([x.stop for x in training_sets], _STOPPERS, rng)
        stopping = _Stopping(self.weights | self.buffers, settings.patience)
        history = []
        for done in range(settings.passes):
            rows = self.rows(
                [draw(x.train, steps * settings.batch_size, rng) for x in training_sets]
            )
            self.network.train()
            seen = []
            for step, batch in enumerate(rows.split(settings.batch_size, 1)):
                optimizer.param_groups[0]["lr"] = _learning_rate(done + step / steps, settings)
                outputs = self.forward(batch)
                loss = self.objective.loss(outputs, self.goals[batch], self.emphasis[batch])
                optimizer.zero_grad()
                loss.mean(1).sum().backward()
                optimizer.step()
                seen.append(outputs.detach())
            gradients = [w.grad for w in self.weights.values() if w.grad is not None]
            norm = torch.stack([g.flatten(1).norm(dim=1) for g in gradients]).norm(dim=0)
            held_out = self.measure(self.predict(watched), watched)
            history.append(
                torch.cat([self.measure(torch.cat(seen, 1), rows), norm[None], held_out])
            )
            if settings.patience and stopping.ends(
                self.measure(self.predict(stoppers), stoppers)[0]
            ):
                break
        stopping.restore()
        return self._results(torch.stack(history).numpy())

    def _fixed_rows(self, weights: Sequence[Floats], most: int, rng: np.random.Generator) -> Tensor:
        count = max(1, min(most, 2 * max(int(np.count_nonzero(w)) for w in weights)))
        return self.rows(
            [draw(w, count, rng) if w.any() else np.zeros(count, int) for w in weights]
        )

    def _results(self, history: Floats) -> list[TrainedNetwork]:
        wanted = [np.flatnonzero(training_set.watch) for training_set in self.training_sets]
        longest = max(1, *map(len, wanted))
        predicted = self.predict(self.rows([np.resize(w, longest) for w in wanted])).numpy()
        if not (np.isfinite(history).all() and np.isfinite(predicted).all()):
            raise InputError(
                "params.yaml: training diverged to an infinite loss. "
                "Lower `train.network.learning_rate`."
            )
        names = ["train_loss", "train_accuracy", "gradient_norm"]
        results = []
        for index, (training_set, rows) in enumerate(zip(self.training_sets, wanted, strict=True)):
            outputs = np.full(training_set.goals.shape, np.nan, np.float32)
            outputs[rows] = predicted[index, : len(rows)]
            shown = names + ["held_out_loss", "held_out_accuracy"] * bool(len(rows))
            state = chain(self.weights.items(), self.buffers.items())
            weights = {name: tensor[index].detach().numpy() for name, tensor in state}
            curves = {name: history[:, k, index].tolist() for k, name in enumerate(shown)}
            results.append(TrainedNetwork(weights, outputs, curves))
        return results


class _Stopping:
    """Keeps each network's best weights until it has waited `patience` passes for better."""

    def __init__(self, state: dict[str, Tensor], patience: int | None):
        self.state, self.patience = state, patience or 0
        self.best = {name: t.detach().clone() for name, t in state.items()} if patience else {}
        networks = len(next(iter(state.values())))
        self.lowest = torch.full((networks,), math.inf)
        self.waited = torch.zeros(networks, dtype=torch.long)

    def ends(self, loss: Tensor) -> bool:
        better = (loss < self.lowest) & (self.waited < self.patience)
        self.lowest = torch.where(better, loss, self.lowest)
        self.waited = torch.where(better, 0, self.waited + 1)
        for name, best in self.best.items():
            best[better] = self.state[name].detach()[better]
        return bool((self.waited >= self.patience).all())

    def restore(self) -> None:
        for name, best in self.best.items():
            self.state[name].detach().copy_(best)


def _optimizer(weights: list[Tensor], settings: NetworkSettings) -> torch.optim.Optimizer:
    rate, decay = settings.learning_rate, settings.weight_decay
    if settings.optimizer == "sgd":
        return torch.optim.SGD(weights, rate, momentum=0.9, weight_decay=decay, fused=True)
    return torch.optim.Adam(weights, rate, weight_decay=decay, fused=True)


def _learning_rate(passes_done: float, settings: NetworkSettings) -> float:
    factors = {
        "constant": 1.0,
        "step": _STEP_FACTOR ** (passes_done // _STEP_PASSES),
        "cosine": (1 + math.cos(math.pi * passes_done / settings.passes)) / 2,
    }
    return settings.learning_rate * factors[settings.schedule]
