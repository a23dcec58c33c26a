"""The prospective figure: each person is answered by the last champion that had not seen them.

It is worked out afresh at each retraining, from the registry and the vault, so it follows
corrected results and withdrawals, and no person's answer is stored.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hypnomark.errors import InputError, RegistryError
from hypnomark.evaluation.cohort import Cohort, define_cohort
from hypnomark.evaluation.courses.summaries import with_summaries
from hypnomark.evaluation.formulas import formulas_of
from hypnomark.evaluation.sample import renumber
from hypnomark.evaluation.settings import NightSummary, TargetSettings
from hypnomark.evaluation.visits import Visits, recorded_visits, with_results
from hypnomark.foundation.progress import progress
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import Recipe, Roster, TableRecipe, load_recipe
from hypnomark.prediction import Prediction
from hypnomark.prediction.cohorts import answer_visit, evaluate_answers
from hypnomark.prediction.definitions import registered_definition
from hypnomark.prediction.model import MarkerModel
from hypnomark.prediction.model_store import load_model
from hypnomark.prediction.tables import TableModel
from hypnomark.registry import Registry, Version
from hypnomark.registry.aliases import former_champions
from hypnomark.validation import Contract
from hypnomark.vault import Vault

Frozen = MarkerModel | TableModel


def confirm(
    study: Study,
    settings: TargetSettings,
    registry: Registry,
    names: Sequence[str],
    where: str | None = None,
) -> dict[str, FrozenScores]:
    """Return the prospective scores of the named models in build/.

    A model is left out unless it has gained people since one of its champions was trained. Only
    the visits that meet `where`, which is `cohort.where`, are scored.
    """
    versions = registry.versions()
    recipes = {}
    judges = {}
    for name in names:
        folder = study.build / "models" / name
        recipe = load_recipe(folder)
        roster = Roster.load(folder)
        if roster and isinstance(recipe, Recipe | TableRecipe):
            recipes[name] = recipe
            model_versions = [version for version in versions if version.name == name]
            if by_person := _judges(registry, model_versions, recipe, roster):
                judges[name] = by_person
    if not judges:
        return {}
    vault = Vault.open(study.data)
    formulas = formulas_of(settings.derived)

    def choose(visits: Visits) -> Cohort:
        return define_cohort(visits, where, formulas, require_classes=False)

    recipe = next(iter(recipes.values()))  # A study's models are of one kind, with one contract.
    if isinstance(recipe, Recipe):
        visits, answers = _ask_about_recordings(
            vault, judges, choose, recipe.contract, settings.summaries
        )
    else:
        visits, answers = _ask_about_rows(vault, judges, choose)
    return {
        name: evaluate_answers(recipes[name], visits, answers[name], settings)[0] for name in judges
    }


def _judges(
    registry: Registry, versions: Sequence[Version], recipe: Recipe | TableRecipe, roster: Roster
) -> dict[str, Frozen]:
    """Return, for each person, the last champion that was not trained on them."""
    judges: dict[str, Frozen] = {}
    with registry.reaching():
        numbers = former_champions(registry, recipe.name) if len(versions) > 1 else []
    champions = [version for version in versions[:-1] if version.number in numbers]
    for version in reversed(champions):
        try:
            with registry.files(version) as folder:
                seen = Roster.load(folder)
            if not seen or seen.vault != roster.vault:
                continue
            if unseen := set(roster.people) - set(seen.people) - judges.keys():
                model = load_model(registry, version)
                assert isinstance(model, Frozen)
                if _asks_the_same(model.recipe, recipe) and _defined_alike(
                    registry, version, versions[-1], recipe.target
                ):
                    judges |= dict.fromkeys(unseen, model)
        except RegistryError:
            continue  # A damaged version answers for nobody.
    return judges


def _asks_the_same(earlier: Recipe | TableRecipe, current: Recipe | TableRecipe) -> bool:
    """Return whether two models share their unit, and their classes unless both cut a number."""
    if earlier.unit != current.unit:
        return False
    if earlier.edges is None and current.edges is None:
        return earlier.classes == current.classes
    return earlier.edges is not None and current.edges is not None


def _defined_alike(registry: Registry, earlier: Version, current: Version, target: str) -> bool:
    """Return whether two versions share their subgroup and formula, as far as MLflow knows.

    The people whom a wider subgroup adds are not later people, and another formula is another
    target.
    """
    first, second = (registered_definition(registry, x, target) for x in (earlier, current))
    return first is None or second is None or first == second


Choose = Callable[[Visits], Cohort]
Answers = dict[str, dict[int, Prediction]]
"""Model -> visit -> answer."""


def _ask_about_recordings(
    vault: Vault,
    judges: Mapping[str, Mapping[str, Frozen]],
    choose: Choose,
    contract: Contract,
    summaries: Sequence[NightSummary],
) -> tuple[Visits, Answers]:
    """Return the visits, and each judge's answers from the recordings of its people."""
    stored = vault.catalog().entries
    labels = with_summaries(vault.labels(), stored, summaries)
    recorded, recordings_by_visit = recorded_visits(labels, stored, contract)
    cohort = choose(recorded)
    visits, entries = cohort.visits, [recordings_by_visit[place] for place in cohort.places]
    answers: Answers = {name: {} for name in judges}
    asked = {}
    for place, row in enumerate(visits.rows):
        person = vault.roster_name(row.participant)
        candidates = [by_person.get(person) for by_person in judges.values()]
        if models := [model for model in candidates if isinstance(model, MarkerModel)]:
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
    vault: Vault, judges: Mapping[str, Mapping[str, Frozen]], choose: Choose
) -> tuple[Visits, Answers]:
    """Return the visits, and each judge's answers from the table rows of its people."""
    table, results = with_results(vault.labels())
    people = np.array([vault.roster_name(row.participant) for row in table.rows])
    cohort = choose(Visits.of(results, renumber(people)))
    answers: Answers = {name: {} for name in judges}
    for name, by_person in judges.items():
        for place, row in enumerate(cohort.places):
            model, cells = by_person.get(people[row]), table.rows[row].values
            if isinstance(model, TableModel) and model.can_answer(cells):
                answers[name][place] = model.answer_rows([cells])[0]
    return cohort.visits, answers
