"""`hypnomark evaluate`: scores, a page, and a line in each version's card."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.evaluation.courses.summaries import notes_on_summaries
from hypnomark.evaluation.settings import AUTO, TargetSettings
from hypnomark.evaluation.visits import Visits
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import Roster
from hypnomark.params import Params, ScreeningParams, StagingParams, load_params
from hypnomark.prediction import Predictor
from hypnomark.prediction.cohorts import evaluate_answers
from hypnomark.prediction.definitions import Definition, registered_definition
from hypnomark.prediction.model import MarkerModel
from hypnomark.prediction.model_store import ModelStore
from hypnomark.prediction.selection import courses_among, models_for
from hypnomark.prediction.tables import TableModel
from hypnomark.reading import read_results
from hypnomark.reading.results import Results
from hypnomark.registry import Registry, Version
from hypnomark.registry.cards import annotate
from hypnomark.registry.versions import EXTERNAL_TAG
from hypnomark.report.external import ExternalReport, ExternalSection, render
from hypnomark.studies.columns import stored_names, to_store
from hypnomark.studies.external.cohorts import Answers, Screen, answer_recordings, answer_table
from hypnomark.studies.external.definitions import rules_for
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.ingest_table import read_beside, require_matchable, with_periods_stated
from hypnomark.studies.sources import find_sources, table_source
from hypnomark.vault import Intake, Vault
from hypnomark.versioning.workspace import require_current


class Evaluated(FrozenScores):
    """One model's scores on another cohort."""

    name: str
    version: int
    target: str
    stage: str
    q_value: float | None
    finding: str


@dataclass(frozen=True)
class Evaluation:
    """The result of `hypnomark evaluate`."""

    models: list[Evaluated]
    headline: str
    notes: list[str]
    refusals: list[str]
    page: Path


class _RecordedCohort:
    """Another cohort's recordings and results sheet."""

    def __init__(self, study: Study, params: Params, request: IngestRequest):
        self._params = params
        self._request = request
        known = stored_names(study)
        labels = str(request.labels or "")
        self.sources = find_sources(
            str(request.path), labels, request.hypnogram, request.participant_pattern
        )
        if not self.sources.recordings or not self.sources.sheet:
            raise InputError(f"{request.path}: give a folder of recordings, and --labels SHEET.")
        self.results = request.read_sheet(self.sources.sheet, self.sources, known)
        self.columns = self.results.columns

    def answer(
        self, screen: Screen, models: Sequence[object], store: ModelStore, settings: TargetSettings
    ) -> tuple[Visits, Answers]:
        markers = [model for model in models if isinstance(model, MarkerModel)]
        sheet = _with_batch_codes(self.results, screen.vault, settings)
        return answer_recordings(
            screen, self.sources, sheet, markers, store.best_stager(), self._params, self._request
        )


class _TabularCohort:
    """Another cohort's table of features, with its results in it or in a sheet."""

    def __init__(self, study: Study, models: Sequence[object], request: IngestRequest):
        known = stored_names(study)
        self.sources = table_source(str(request.path))
        assert self.sources.sheet
        sheet = table_source(str(request.labels)).sheet if request.labels else None
        wanted: list[str] = []
        for model in models:
            if isinstance(model, TableModel):
                wanted += [*model.columns, model.recipe.target]
        self._table = read_results(
            self.sources.sheet,
            row_by_row=True,
            features=wanted,
            id_column=request.id_column,
            known=known,
        )
        self._sheet = read_beside(self._table, sheet, request.id_column, known) if sheet else None
        self._table = with_periods_stated(self._table, self._sheet)
        self.results = self._sheet or self._table
        self.columns = (*self.results.columns, *(self._table.columns if self._sheet else ()))

    def answer(
        self, screen: Screen, models: Sequence[object], store: ModelStore, settings: TargetSettings
    ) -> tuple[Visits, Answers]:
        sheet = None
        if self._sheet:
            require_matchable(self._table, self._sheet)
            sheet = _with_batch_codes(self._sheet, screen.vault, settings)
        table = _with_batch_codes(self._table, screen.vault, settings)
        table_models = [model for model in models if isinstance(model, TableModel)]
        return answer_table(screen, table, sheet, table_models)


def _with_batch_codes(results: Results, vault: Vault, settings: TargetSettings) -> Results:
    return to_store(results, (), settings, Intake(vault, dry_run=True).batch_code)


def evaluate(
    study: Study, request: IngestRequest, alias: str, name: str | None, page: Path | None
) -> Evaluation:
    """Score the models on another cohort, write the page, and add the scores to their cards."""
    params = load_params(study.params)
    if isinstance(params, StagingParams):
        raise InputError(
            f"{study.params}: this study's models stage sleep. `hypnomark hypnogram FILE` compares "
            "one with a night's own scoring."
        )
    if name is not None and not re.fullmatch(r"\w[\w -]{0,39}", name):
        raise InputError(f"--name: `{name}` must be up to 40 letters, digits, spaces or dashes.")
    require_current(study)
    store = Predictor(study.root, alias=alias).store
    vault = Vault.open(study.data)
    models = models_for(store, request.targets)
    not_scored = [
        f"{model.name} is not scored, as `hypnomark evaluate` reads no results that carry a time."
        for model in courses_among(store, request.targets)
    ]
    if not models:
        remedy = "`hypnomark predict --course-csv` writes the curves, to compare with the samples."
        raise InputError(" ".join([*not_scored, remedy]))
    versions = {version.name: version for version in store.registered if alias in version.aliases}
    cohort: _RecordedCohort | _TabularCohort
    if isinstance(params, Params):
        cohort = _RecordedCohort(study, params, request)
    else:
        cohort = _TabularCohort(study, models, request)
    sources = cohort.sources
    results = cohort.results

    model_targets = [model.recipe.target for model in models]
    rules = rules_for(params, model_targets, cohort.columns, vault.labels(), results.name)
    columns = {column.name.casefold() for column in results.columns}
    columns |= {formula.name.casefold() for formula in rules.formulas}
    columns |= {title.casefold() for row in results.rows for title in row.dates}
    missing = [
        target for target in dict.fromkeys(model_targets) if target.casefold() not in columns
    ]
    of_summaries = notes_on_summaries(missing, vault.labels(), params.targets.summaries)
    if not (asked := [model for model in models if model.recipe.target.casefold() in columns]):
        targets = ", ".join(dict.fromkeys(model_targets))
        problem = f"{results.name}: it has none of {targets}. Give such a sheet with --labels."
        raise InputError("\n".join([problem, *rules.notes, *of_summaries]))
    covariates = [column for column in params.targets.listed if column.casefold() in columns]
    family = params.targets.family
    if family and family.casefold() not in columns:
        family = None
    settings = TargetSettings(
        covariates=(AUTO, *covariates), recognise=params.targets.recognise, family=family
    )
    registry = Registry(study)
    screen = Screen(vault, _trained_on(vault, registry, [versions[m.name] for m in asked]), rules)
    screen.notes += [*rules.notes, *not_scored]
    for model in asked:
        screen.notes += _check_definition(
            registry, versions[model.name], model.recipe.target, params
        )
    if results.id_column:
        screen.notes.append(f"Participants are read from the column `{results.id_column}`.")
    for reason, files in sources.passed_over.items():
        screen.notes.append(f"{len(files)} files: {reason}")
    if absent := dict.fromkeys(m.recipe.target for m in models if m not in asked):
        screen.notes.append(f"Not in this cohort's results: {', '.join(absent)}.")
    screen.notes += of_summaries

    visits, answers = cohort.answer(screen, asked, store, settings)
    if not any(answers.values()):
        causes = "\n".join([*screen.notes, *screen.refusals[:3]])
        raise InputError(
            f"{request.path}: nobody is left to score. It needs people who were not in training, "
            f"with results and with EEG in the models' stages.\n{causes}"
        )

    sections = []
    for model in asked:
        try:
            scores, predictions = evaluate_answers(
                model.recipe, visits, answers[model.name], settings
            )
        except InputError as refusal:
            raise InputError(f"{results.name}: {refusal}") from None
        per_visit = (predictions.measured, predictions.predicted, predictions.people)
        sections.append(ExternalSection(model.recipe, model.version, scores, *per_visit))

    # The same people again replace their earlier line in the card.
    if name is None:
        digest = vault.name_for(*sorted(row.model_dump_json() for row in visits.rows))
        name = f"cohort {digest[:6]}"
    simulated = sources.simulated or any(model.recipe.evidence.simulated for model in asked)
    title = f"{name} (simulated)" if sources.simulated else name
    report = ExternalReport(title, simulated, sections, screen.notes)
    page = page or study.reports / f"external-{name.replace(' ', '-')}.html"
    atomic.write(page, render(report))
    tag = EXTERNAL_TAG + (f"simulated {name}" if sources.simulated else name)
    for section in (section for section in sections if section.scores.p_value is not None):
        annotate(registry, versions[section.recipe.name], {tag: section.scores.model_dump_json()})
    evaluated = [
        Evaluated(
            **dict(section.scores),
            **section.recipe.model_dump(include={"name", "target", "stage"}),
            version=section.version,
            q_value=report.q_values.get(section.recipe.name),
            finding=report.finding(section),
        )
        for section in sections
    ]
    return Evaluation(evaluated, report.headline, screen.notes, screen.refusals, page)


def _check_definition(
    registry: Registry, version: Version, target: str, params: Params | ScreeningParams
) -> list[str]:
    """Refuse a version that learnt another formula, and return a note on another subgroup."""
    trained = registered_definition(registry, version, target)
    stated = Definition.of(target, params.cohort.where, params.targets.derived)
    if trained is None:
        return []
    if trained.formula != stated.formula and stated.formula:
        raise InputError(
            f"params.yaml: `targets.derived` gives {target} another formula than {version.name} "
            f"version {version.number} was trained on. Restore that formula, run `dvc repro`, or "
            "name the other targets with --target."
        )
    if trained.subgroup != stated.subgroup:
        return [
            f"{version.name} was trained under another `cohort.where` than the one in params.yaml, "
            "which is used here."
        ]
    return []


def _trained_on(vault: Vault, registry: Registry, versions: list[Version]) -> set[str]:
    """Return the pseudonyms of the people whom any of these versions was trained on.

    A model of format 1 does not list them, so then everybody in the study counts.
    """
    stored = {entry.participant for entry in vault.catalog().entries}
    stored |= {row.participant for row in vault.labels().rows}
    listed: set[str] = set()
    for version in versions:
        with registry.files(version) as folder:
            roster = Roster.load(folder)
        if roster is None or roster.vault != vault.id:
            return stored
        listed.update(roster.people)
    return {person for person in stored if vault.roster_name(person) in listed}
