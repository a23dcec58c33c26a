"""`hypnomark serve` with the published method inside: mne-connectivity and twelve torch CNNs."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hypnomark.prediction import Answer, Prediction, Predictor
from hypnomark.prediction.model import Model
from hypnomark.reading import read_recording
from hypnomark.service import local
from hypnomark.training.network import Network
from hypnomark.training.settings import NetworkSettings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from references import connectivity


class Baseline(Predictor):
    """The networks are untrained, which costs the same. It checks no epoch."""

    def __init__(self) -> None:
        super().__init__(alias="challenger")
        self.twelve = [m for m in self.store.of_kind(Model) if m.recipe.stage == "N2"]
        settings = NetworkSettings(architecture="reference")
        self.networks = [Network((5, 19, 19), 3, settings).eval() for _ in self.twelve]

    @torch.no_grad()
    def predict(self, recording: Any, **_: Any) -> Answer:
        epoch = np.stack(read_recording(recording[0]).read(range(19), 0, 30))
        image = torch.tensor(connectivity(epoch, 500, "coh"), dtype=torch.float32)[None]
        predictions = []
        for model, network in zip(self.twelve, self.networks, strict=True):
            odds = dict(
                zip(model.recipe.classes, network(image)[0].softmax(0).tolist(), strict=True)
            )
            predictions.append(
                Prediction(
                    target=model.recipe.target, stage="N2", label=max(odds, key=odds.get),
                    probabilities=odds, value=None, interval=None, unit=None, epochs=1,
                    model=model.used,
                )
            )  # fmt: skip
        return Answer(predictions=tuple(predictions), warnings=())


if __name__ == "__main__":
    torch.set_num_threads(1)
    local.run(Baseline(), local.listen("127.0.0.1", int(sys.argv[1])))
