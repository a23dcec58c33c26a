"""`hypnomark evaluate`: scores, a page, and a line in each version's card."""

import re
from dataclasses import dataclass
from pathlib import Path

from hypnomark.errors import InputError
from hypnomark.evaluation.settings import AUTO, TargetSettings
from hypnomark.foundation import atomic
from hypnomark.foundation.study import Study
from hypnomark.models.evidence import FrozenScores
from hypnomark.models.recipe import Roster
from hypnomark.params import Params, StagingParams, load_params
from hypnomark.prediction import Predictor
from hypnomark.prediction.cohorts import scored
from hypnomark.prediction.model import Marker
from hypnomark.prediction.selection import models_for
from hypnomark.prediction.tables import TableModel
from hypnomark.reading import read_results
from hypnomark.reading.results import Results
from hypnomark.registry import Registry, Version
from hypnomark.registry.cards import annotate
from hypnomark.registry.versions import EXTERNAL_TAG
from hypnomark.report.external import ExternalReport, ExternalSection, render
from hypnomark.studies.columns import stored_names, to_store
from hypnomark.studies.external.cohorts import Screen, answer_recordings, answer_table
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.ingest_table import read_beside, require_matchable
from hypnomark.studies.sources import find_sources, table_source
from hypnomark.vault import Intake, Vault
from hypnomark.versioning.workspace import require_current


class Evaluated(FrozenScores):
    name: str
    version: int
    target: str
    stage: str
    q_value: float | None
    finding: str


@dataclass(frozen=True)
class Evaluation:
    models: list[Evaluated]
    headline: str
    notes: list[str]
    refusals: list[str]
    page: Path


def evaluate(
    study: Study, request: IngestRequest, alias: str, name: str | None, page: Path | None
) -> Evaluation:
    if isinstance(params := load_params(study.params), StagingParams):
        raise InputError(
            f"{study.params}: this study's models stage sleep. `hypnomark hypnogram FILE` compares "
            "one with a night's own scoring."
        )
    if name is not None and not re.fullmatch(r"\w[\w -]{0,39}", name):
        raise InputError(f"--name: `{name}` must be up to 40 letters, digits, spaces or dashes.")
    require_current(study)
    store, vault = Predictor(study.root, alias=alias).store, Vault.open(study.data)
    models, labels = models_for(store, request.targets), str(request.labels or "")
    versions = {v.name: v for v in store.registered if alias in v.aliases}
    known = stored_names(study)
    if isinstance(params, Params):
        sources = find_sources(
            str(request.path), labels, request.hypnogram, request.participant_pattern
        )
        if not sources.recordings or not sources.sheet:
            raise InputError(f"{request.path}: give a folder of recordings, and --labels SHEET.")
        results = sheet = request.read_sheet(sources.sheet, sources, known)
    else:
        sources, given = table_source(str(request.path)), labels and table_source(labels).sheet
        assert sources.sheet
        wanted = [
            x for m in models if isinstance(m, TableModel) for x in (*m.columns, m.recipe.target)
        ]
        table = read_results(
            sources.sheet,
            row_by_row=True,
            features=wanted,
            id_column=request.id_column,
            known=known,
        )
        results = read_beside(table, given, request.id_column, known) if given else table

    columns = {column.name.casefold() for column in results.columns}
    columns |= {title.casefold() for row in results.rows for title in row.dates}
    if not (asked := [model for model in models if model.recipe.target.casefold() in columns]):
        targets = ", ".join(dict.fromkeys(model.recipe.target for model in models))
        raise InputError(
            f"{results.name}: it has none of {targets}. Give such a sheet with --labels."
        )
    listed = [x for x in params.targets.listed if x.casefold() in columns]
    settings, registry = TargetSettings(covariates=(AUTO, *listed)), Registry(study)
    screen = Screen(vault, _trained_on(vault, registry, [versions[m.name] for m in asked]))
    if results.id_column:
        screen.notes.append(f"Participants are read from the column `{results.id_column}`.")
    screen.notes += [f"{len(own)} files: {why}" for why, own in sources.passed_over.items()]
    if absent := dict.fromkeys(m.recipe.target for m in models if m not in asked):
        screen.notes.append(f"Not in this cohort's results: {', '.join(absent)}.")

    def coded(own: Results) -> Results:
        return to_store(own, (), settings, Intake(vault, dry_run=True).batch_code)

    if isinstance(params, Params):
        markers = [model for model in asked if isinstance(model, Marker)]
        visits, answers = answer_recordings(
            screen, sources, coded(sheet), markers, store.best_stager(), params, request
        )
    else:
        if results is not table:
            require_matchable(table, results)
        tables = [model for model in asked if isinstance(model, TableModel)]
        visits, answers = answer_table(
            screen, coded(table), None if results is table else coded(results), tables
        )
    if not any(answers.values()):
        causes = "\n".join([*screen.notes, *screen.refusals[:3]])
        raise InputError(
            f"{request.path}: nobody is left to score. It needs people who were not in training, "
            f"with results and with EEG in the models' stages.\n{causes}"
        )

    sections = []
    for model in asked:
        try:
            own = scored(model.recipe, visits, answers[model.name], settings)
        except InputError as refusal:
            raise InputError(f"{results.name}: {refusal}") from None
        target, said = own.question.target, own.said
        measured, predicted = target.levels.astype(float), said.probabilities
        if target.values is not None:
            measured, predicted = target.values, said.values[:, None]
        people = own.question.person_of_visit
        sections.append(
            ExternalSection(model.recipe, model.version, own.scores, measured, predicted, people)
        )

    # The same people again replace their earlier line in the card.
    name = (
        name
        or f"cohort {vault.name_for(*sorted(row.model_dump_json() for row in visits.rows))[:6]}"
    )
    simulated = sources.simulated or any(model.recipe.evidence.simulated for model in asked)
    report = ExternalReport(
        name + " (simulated)" * sources.simulated, simulated, sections, screen.notes
    )
    page = page or study.reports / f"external-{name.replace(' ', '-')}.html"
    atomic.write(page, render(report))
    tag = EXTERNAL_TAG + "simulated " * sources.simulated + name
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


def _trained_on(vault: Vault, registry: Registry, versions: list[Version]) -> set[str]:
    """A model of format 1 does not say, so everybody in the study counts."""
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
