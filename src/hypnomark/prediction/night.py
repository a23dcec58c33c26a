"""One version of a night's model, held in memory."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hypnomark.core.stages import POOLED, STAGES, UNKNOWN, UNSCORED
from hypnomark.errors import Doubt
from hypnomark.evaluation.wording import listed
from hypnomark.foundation.arrays import Floats
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.measures import MEASURES, Values
from hypnomark.models.night.columns import NightFeatures, network_columns
from hypnomark.models.night.summary import Summary
from hypnomark.models.recipe import INPUTS_FILE, MODEL_FILE, RECIPE_FILE, Recipe
from hypnomark.models.saliency import Saliency, describe
from hypnomark.prediction.answers import Prediction
from hypnomark.prediction.measuring import Measured, NightView
from hypnomark.prediction.model import Marker, Model


class NightModel(Marker):
    def __init__(self, recipe: Recipe, folder: Path, name: str, version: int):
        super().__init__(recipe, name, version)
        assert recipe.night
        self.reading = reading = recipe.night
        self.view = NightView(
            recipe.features.measures, reading.known_gain, reading.stages == (UNSCORED,)
        )
        with self.loading():
            self.networks: list[Model] = []
            for prefix in (f"{stage}." for stage in reading.networks):
                own = Recipe.model_validate_json((folder / (prefix + RECIPE_FILE)).read_bytes())
                self.networks.append(Model(own, folder, name, version, prefix))
            self.matrices = tuple(dict.fromkeys(x for own in self.networks for x in own.matrices))
            self.load_inputs(folder / INPUTS_FILE)
            self._outputs = load_function((folder / MODEL_FILE).read_bytes())
            self._width = 1 if recipe.edges else len(recipe.classes)
            empty = self._cells(Summary({}, {}, {}, None))
            self.check_trial(self._answer(empty, np.zeros(self._width)), self._width)

    def _counted(self, epochs: Mapping[str, int]) -> Counter[str]:
        counts = Counter[str]()
        for stage in epochs.keys() - {UNKNOWN}:
            counts[self.view.stage_of(stage)] += epochs[stage]
        return +Counter({stage: counts[stage] for stage in self.reading.stages})

    def shortfall(self, epochs: Mapping[str, int]) -> str | None:
        """Why so many epochs, by stage, are too little for an answer."""
        reading, counts = self.reading, self._counted(epochs)
        if len(counts) >= reading.least_stages and counts.total() >= reading.least_epochs:
            return None
        if epochs.keys() == {UNSCORED} and set(reading.stages) <= set(STAGES):
            return "A night's model needs the stages. Give a whole night, or its hypnogram."
        among = f"{reading.least_stages} of " * (reading.least_stages < len(reading.stages))
        return (
            f"A night's model needs {reading.least_epochs} epochs or more, over {among}"
            f"{listed(reading.stages)}. This has {counts.total()}"
            f"{f', in {listed(list(counts))}' * bool(counts)}. Give the whole night."
        )

    def predict(self, measured: Measured, saliency: bool, warnings: list[str]) -> Prediction:
        summary, heard = measured.summaries[self.view], []
        for network in self.networks:
            own = self.reading.stages if network.recipe.stage == POOLED else [network.recipe.stage]
            stages = {stage for stage in set(measured.stages) if self.view.stage_of(stage) in own}
            if epochs := measured.of_stages(stages):
                heard.append((network, network.images(epochs)))
        said = [self._said_by(*pair) for pair in heard] or [np.zeros(self._width)]
        cells = self._cells(summary)
        warnings += [Doubt(gap, "incomplete input", self.name) for gap in self._gaps(summary)]
        return self.prediction(
            self.recipe.answer(self._answer(cells, np.mean(said, axis=0))),
            epochs=self._counted(summary.epochs).total(),
            saliency=_saliency(heard) if saliency and heard else None,
        )

    def relative_distance(self, summary: Summary) -> float:
        """Return how far a night lies from the training people's, as a multiple of the limit."""
        assert self.inputs.familiarity  # Format 1, which lacks it, has no night's models.
        return float(self.inputs.familiarity.relative_distances(self._cells(summary))[0])

    def spectral_deviation(self, spectra: Values) -> float | None:
        """Return the median deviation of one stage's spectra from the training people's, in SDs.

        Measures that depend on the gain are left out. None if the model holds none of the rest.
        """
        assert self.inputs.familiarity
        scores = self.inputs.familiarity.scores(self._cells(Summary({}, {}, spectra, None)))[0]
        known = scores[~np.isnan(scores)]
        return float(np.median(np.abs(known))) if known.size else None

    def _cells(self, summary: Summary) -> Floats:
        nights = NightFeatures.of([summary], self.reading, self.recipe.contract.electrodes)
        return nights.table(self.inputs.references)

    def _answer(self, cells: Floats, said: Floats) -> Floats:
        return self._outputs(np.hstack([cells, said[None]]).astype(np.float32))

    def _said_by(self, network: Model, images: Floats) -> Floats:
        recipe, outputs = network.recipe, network.outputs(images).astype(float)
        if recipe.edges:
            outputs = recipe.scale.forward(outputs[:, -1:]) - recipe.calibration[-1].centre
        return network_columns(recipe, outputs.mean(axis=0, keepdims=True), self.recipe.scale)[0]

    def _gaps(self, summary: Summary) -> list[str]:
        reading, gaps = self.reading, []
        if missing := [stage for stage in reading.never_missing if stage not in summary.epochs]:
            gaps.append(
                f"It lacks {listed(missing)}, which every training night had. A night's model "
                "takes that part to be average, so its interval may be too narrow."
            )
        needed = any(MEASURES[name].needs_gain for name in reading.measures)
        if needed and summary.known_gain != reading.known_gain:
            gaps.append(
                "Its gain is unknown, so a night's model takes amplitudes, slow waves and their "
                "coupling to be average. State the unit to have them used."
            )
        return gaps


def _saliency(heard: list[tuple[Model, Floats]]) -> tuple[Saliency, ...]:
    """Of the networks alone, over their stages."""
    first = heard[0][0]
    gradients = [x.gradient(images) for x, images in heard if x.planes == first.planes]
    size, signed = np.sum(gradients, axis=0)
    return describe([(first.recipe, (size, signed))])[0]
