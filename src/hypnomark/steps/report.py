"""Write the study's report."""

from dataclasses import replace

from hypnomark.artifacts.build import Build, Receipt, Sweep
from hypnomark.evaluation.wording import headline
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import Recipe
from hypnomark.models.saliency import explain, gradient_function
from hypnomark.params import Params
from hypnomark.report import ModelSection, StudyReport, render
from hypnomark.report.champions import older_champions
from hypnomark.report.methods import methods
from hypnomark.training.records import MarkerRecord
from hypnomark.validation.summary import ValidationSummary


def run(study: Study, params: Params) -> None:
    build = Build(study)
    sweep = build.file(build.training).read(Sweep)
    catalog, sections = build.vault.catalog(), []
    for name, model in sweep.models.items():
        record, arrays = build.file(build.training, model.file).read_with_arrays(MarkerRecord)
        recipe = Recipe.load(build.models / name)
        gradient = None if recipe.night else gradient_function(build.models / name)
        sections.append(
            ModelSection(
                recipe=recipe,
                log=record.log,
                measured=arrays["measured"],
                predicted=arrays["predicted"],
                person_of_visit=arrays["person_of_visit"],
                saliency=explain(recipe, gradient, arrays["probe"]) if gradient else (),
            )
        )
    checked = (study.metrics / "validation.json").read_bytes()
    receipt = Receipt.of(study)
    report = StudyReport(
        simulated=sweep.simulated,
        participants=sweep.participants,
        without_labels=sweep.without_labels,
        without_eeg=sweep.without_eeg,
        stages={stage: (count.people, count.epochs) for stage, count in sweep.stages.items()},
        validation=ValidationSummary.model_validate_json(checked),
        max_q=sweep.max_q,
        models=sections,
        skipped=sweep.skipped,
        notes=sweep.notes,
        detectable=sweep.detectable,
        looks=sweep.looks,
        standing=receipt,
        older_champions=older_champions(study, receipt.versions),
        ingested=len({entry.participant for entry in catalog.entries}),
        withdrawn=len(catalog.withdrawn),
    )
    report = replace(report, methods=methods(report, params))
    say(f"Drawing {len(sections)} models.")
    atomic.write(study.reports / "study.html", render(report))
    say(f"{'Simulated data: ' * sweep.simulated}{headline(report.recipes)} See reports/study.html.")
