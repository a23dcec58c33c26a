"""Write a screening study's report."""

from hypnomark.artifacts.build import Build, Receipt, ScreeningSweep
from hypnomark.evaluation.wording import headline
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.models.recipe import TableRecipe
from hypnomark.params import ScreeningParams
from hypnomark.report import screening
from hypnomark.report.champions import older_champions
from hypnomark.training.records import MembersRecord
from hypnomark.validation.summary import TableSummary


def run(study: Study, params: ScreeningParams) -> None:
    build = Build(study)
    sweep = build.file(build.training).read(ScreeningSweep)
    sections = []
    for name, model in sweep.models.items():
        arrays = build.file(build.training, model.file).read_with_arrays(MembersRecord)[1]
        sections.append(
            screening.TargetSection(
                recipe=TableRecipe.load(build.models / name),
                **dict(sweep.searches[name]),
                importance=arrays["importance"],
                measured=arrays["measured"],
                predicted=arrays["predicted"],
                person=arrays["person_of_visit"],
            )
        )
    checked = (study.metrics / "validation.json").read_bytes()
    receipt = Receipt.of(study)
    report = screening.ScreeningReport(
        simulated=sweep.simulated,
        participants=sweep.participants,
        validation=TableSummary.model_validate_json(checked),
        max_q=sweep.max_q,
        models=sections,
        skipped=sweep.skipped,
        notes=sweep.notes,
        detectable=sweep.detectable,
        looks=sweep.looks,
        standing=receipt,
        older_champions=older_champions(study, receipt.versions),
    )
    atomic.write(study.reports / "study.html", screening.render(report))
    say(f"{'Simulated data: ' * sweep.simulated}{headline(report.recipes)} See reports/study.html.")
