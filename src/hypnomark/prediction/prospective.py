"""The prospective figure: each person is answered by the last champion that had not seen them.

It is worked out afresh at each retraining, from the registry and the vault, so it follows
corrected results and withdrawals, and no person's answer is stored.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hypnomark.errors import InputError, RegistryError
from hypnomark.evaluation.questions import Visits
from hypnomark.evaluation.sample import renumber
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.evaluation.visits import recorded_visits, with_results
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import Recipe, Roster, TableRecipe, load_recipe
from hypnomark.prediction import Prediction
from hypnomark.prediction.cohorts import answer_visit, evaluate_answers
from hypnomark.prediction.model import Marker
from hypnomark.prediction.model_store import load_model
from hypnomark.prediction.tables import TableModel
from hypnomark.registry import Registry, Version
from hypnomark.registry.aliases import former_champions
from hypnomark.vault import Vault

Frozen = Marker | TableModel


def confirm(
    study: Study, settings: TargetSettings, registry: Registry, names: Sequence[str]
) -> dict[str, FrozenScores]:
    """For those of the models in build/ whose people have grown since a champion was trained."""
    versions, recipes, judges = registry.versions(), {}, {}
    for name in names:
        recipe, roster = load_recipe(folder := study.build / "models" / name), Roster.load(folder)
        if roster and isinstance(recipe, Recipe | TableRecipe):
            own = [version for version in versions if version.name == name]
            recipes[name], judges[name] = recipe, _judges(registry, own, recipe, roster)
    if not (judges := {name: own for name, own in judges.items() if own}):
        return {}
    vault = Vault.open(study.data)
    of_table = any(recipe.kind == "table" for recipe in recipes.values())
    ask = _ask_about_rows if of_table else _ask_about_recordings
    visits, answers = ask(vault, judges)
    return {
        name: evaluate_answers(recipes[name], visits, answers[name], settings)[0] for name in judges
    }


def _judges(
    registry: Registry, versions: Sequence[Version], now: Recipe | TableRecipe, roster: Roster
) -> dict[str, Frozen]:
    """Person -> the model that answers for them."""
    judges: dict[str, Frozen] = {}
    with registry.reaching():
        numbers = former_champions(registry, now.name) if versions[1:] else []
    for version in reversed([v for v in versions[:-1] if v.number in numbers]):
        try:
            with registry.files(version) as folder:
                seen = Roster.load(folder)
            if not seen or seen.vault != roster.vault:
                continue
            if new := set(roster.people) - set(seen.people) - judges.keys():
                model = load_model(registry, version)
                assert isinstance(model, Frozen)
                asked = [(r.unit, r.edges is None and r.classes) for r in (model.recipe, now)]
                judges |= dict.fromkeys(new if asked[0] == asked[1] else (), model)
        except RegistryError:
            continue  # A damaged version answers for nobody.
    return judges


Answers = dict[str, dict[int, Prediction]]
"""Model -> visit -> answer."""


def _ask_about_recordings(
    vault: Vault, judges: Mapping[str, Mapping[str, Frozen]]
) -> tuple[Visits, Answers]:
    visits, entries = recorded_visits(vault.labels(), vault.catalog().entries)
    answers: Answers = {name: {} for name in judges}
    asked = {}
    for place, row in enumerate(visits.rows):
        own = (by_person.get(vault.roster_name(row.participant)) for by_person in judges.values())
        if models := [model for model in own if isinstance(model, Marker)]:
            asked[place] = models
    for place in progress(asked, len(asked), "Scoring champions on newer people"):
        try:
            recordings = [vault.recording(entry)[0] for entry in entries[place]]
            for name, answer in answer_visit(recordings, asked[place]).items():
                answers[name][place] = answer
        except InputError:
            continue  # An older model may need electrodes that this visit lacks.
    return visits, answers


def _ask_about_rows(
    vault: Vault, judges: Mapping[str, Mapping[str, Frozen]]
) -> tuple[Visits, Answers]:
    table, results = with_results(vault.labels())
    people = [vault.roster_name(row.participant) for row in table.rows]
    answers: Answers = {name: {} for name in judges}
    for name, by_person in judges.items():
        for place, (person, row) in enumerate(zip(people, table.rows, strict=True)):
            if isinstance(model := by_person.get(person), TableModel):
                answers[name][place] = model.answer_rows([row.values])[0]
    return Visits.of(results, renumber(np.array(people))), answers
