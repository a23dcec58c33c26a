"""Answer each row of a feature table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hypnomark.errors import InputError
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.inputs import Inputs
from hypnomark.models.recipe import INPUTS_FILE, MODEL_FILE, TableRecipe
from hypnomark.models.tabular import encode
from hypnomark.prediction.answers import Prediction
from hypnomark.prediction.loaded import Loaded
from hypnomark.reading import read_results
from hypnomark.reading.results import Column, Results, Value
from hypnomark.reading.source import Source, Upload

_BATCH = 512


class Table(Protocol):
    """As it is read from a file, or as the vault keeps it."""

    @property
    def columns(self) -> Sequence[Column]: ...
    @property
    def rows(self) -> Sequence[Any]: ...


class TableModel(Loaded[TableRecipe]):
    def __init__(self, recipe: TableRecipe, folder: Path, name: str, version: int):
        super().__init__(recipe, name, version)
        self.columns = list(dict.fromkeys(feature.column for feature in recipe.inputs))
        with self.loading():
            stored = folder / INPUTS_FILE  # Format 1 has none.
            self._familiarity = Inputs.load(stored).familiarity if recipe.format > 1 else None
            self._outputs = load_function((folder / MODEL_FILE).read_bytes())
            self.check_trial(
                self._outputs(encode([{}], recipe.inputs)),
                1 if recipe.edges else len(recipe.classes),
            )

    def predict(self, table: Results, warnings: list[str]) -> list[Prediction]:
        recipe, rows = self.recipe, self.matched(table, table.name)
        inputs = encode(rows, recipe.inputs)
        gaps = np.isnan(inputs).mean(axis=1)
        if gaps.any():
            warnings.append(f"Rows with empty cells, taken as the mean: {_rows(table, gaps > 0)}.")
        if (gaps > 0.5).any():
            warnings.append(f"Do not rely on the mostly empty rows: {_rows(table, gaps > 0.5)}.")
        for column in dict.fromkeys(f.column for f in recipe.inputs if f.equals is not None):
            own = inputs[:, [feature.column == column for feature in recipe.inputs]]
            if (unknown := own.sum(axis=1) == 0).any():
                warnings.append(
                    f"Rows with a {column} that training never saw: {_rows(table, unknown)}."
                )
        answers = self.answer_rows(rows)
        unfamiliar = np.array([answer.unfamiliar for answer in answers])
        if unfamiliar.any():
            warnings.append(
                "Rows unlike those of the training people, for which the evidence may not hold: "
                f"{_rows(table, unfamiliar)}. Check their units, and how they were computed."
            )
        return [
            answer.model_copy(
                update={"row": row.number, "participant": row.participant if row.named else None}
            )
            for row, answer in zip(table.rows, answers, strict=True)
        ]

    def answer_rows(self, rows: Sequence[Mapping[str, Value]]) -> list[Prediction]:
        inputs = encode(rows, self.recipe.inputs)
        batches = np.array_split(inputs, -(-len(inputs) // _BATCH))
        outputs = np.concatenate([self._outputs(batch) for batch in batches]).astype(float)
        odd = self._familiarity.unfamiliar(inputs) if self._familiarity else [False] * len(rows)
        return [
            self.prediction(self.recipe.answer(own[None]), epochs=1, unfamiliar=unfamiliar)
            for own, unfamiliar in zip(outputs, odd, strict=True)
        ]

    def matched(self, table: Table, file: str) -> list[dict[str, Value]]:
        """Columns match by name, in any order and letter case."""
        found = {column.name.casefold(): column for column in table.columns}
        if missing := [name for name in self.columns if name.casefold() not in found]:
            raise InputError(
                f"{file}: {len(missing)} of the {len(self.columns)} columns that {self.name} "
                f"needs {'is' if len(missing) == 1 else 'are'} missing: {', '.join(missing[:30])}"
                f"{', ...' * (len(missing) > 30)}. Add them, with n/a where a value is unknown."
            )
        for feature in self.recipe.inputs:
            if feature.equals is None and found[feature.column.casefold()].kind != "number":
                raise InputError(f"{file}: {feature.column} holds text. Write numbers, or n/a.")
            unit = found[feature.column.casefold()].unit
            if unit and feature.unit and unit.casefold() != feature.unit.casefold():
                raise InputError(
                    f"{file}: {feature.column} is in {unit}, and {self.name} was trained on "
                    f"{feature.unit}. Convert the column."
                )
        names = {name: found[name.casefold()].name for name in self.columns}
        return [{name: row.values.get(own) for name, own in names.items()} for row in table.rows]


def _rows(table: Results, chosen: np.ndarray) -> str:
    numbers = [row.number for row, wanted in zip(table.rows, chosen, strict=True) if wanted]
    return ", ".join(map(str, numbers[:10])) + f" and {len(numbers) - 10} more" * (
        len(numbers) > 10
    )


def answer_table(
    source: Source, models: Sequence[TableModel], warnings: list[str]
) -> list[Prediction]:
    if not isinstance(source, Path | Upload):
        raise InputError("These models read a table of features. Give its path.")
    table = read_results(source, row_by_row=True, features=[c for m in models for c in m.columns])
    warnings += table.notes
    return [prediction for model in models for prediction in model.predict(table, warnings)]
