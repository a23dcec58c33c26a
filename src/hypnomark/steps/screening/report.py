"""Write a screening study's report."""

from hypnomark.execution.artifacts import Build, ScreeningSweep
from hypnomark.foundation import atomic
from hypnomark.foundation.progress import say
from hypnomark.foundation.study import Study
from hypnomark.params import ScreeningParams
from hypnomark.recipe import TableRecipe
from hypnomark.report import screening
from hypnomark.training.records import MembersRecord
from hypnomark.validation.summary import TableSummary


def run(study: Study, params: ScreeningParams) -> None:
    build = Build(study)
    sweep = build.file(build.training).read(ScreeningSweep)
    ((name, model),) = sweep.models.items()
    arrays = build.file(build.training, model.file).read_with_arrays(MembersRecord)[1]
    report = screening.ScreeningReport(
        simulated=sweep.simulated,
        recipe=TableRecipe.load(build.models / name),
        validation=TableSummary.model_validate_json(
            (study.metrics / "validation.json").read_bytes()
        ),
        wins=sweep.wins,
        trials=sweep.trials,
        curves=sweep.curves,
        importance=arrays["importance"],
        measured=arrays["measured"],
        predicted=arrays["predicted"],
        person=arrays["person"],
    )
    atomic.write(study.reports / "study.html", screening.render(report))
    start = "Simulated data: " * sweep.simulated
    say(f"{start}{screening.headline(report)} See reports/study.html.")
