"""Train a model of each target from the table, and take the models through the gate."""

from hypnomark.artifacts import sweeps
from hypnomark.artifacts.associations import available_without_models, read_associations
from hypnomark.artifacts.build import Build, CheckedTable, JudgedSweep
from hypnomark.errors import InputError
from hypnomark.evaluation.hypothesis_models import supported_hypotheses
from hypnomark.evaluation.questions import table_questions
from hypnomark.evaluation.visits import Visits
from hypnomark.foundation.fingerprint import fingerprint
from hypnomark.foundation.study import Study
from hypnomark.params import ScreeningParams
from hypnomark.training.screening.table import TableStudy


def run(study: Study, params: ScreeningParams) -> None:
    build = Build(study)
    checked = build.file(build.validation).read(CheckedTable)
    visits = Visits.of(checked.results, checked.person)
    questions = table_questions(visits, params.targets)
    if not questions.asked:
        reasons = "".join(f"\n  {x.target}: {x.reason}." for x in questions.skipped)
        raise InputError(
            f"{study.data}: no model can be trained. Ingest more people, or check `targets` in "
            f"params.yaml.{reasons}{available_without_models(build)}"
        )
    hypotheses = supported_hypotheses(read_associations(build))
    table = TableStudy(
        checked.values, checked.inputs, questions.asked, params.train, params.evaluation, hypotheses
    )
    training = sweeps.train_into(build, table, fingerprint(__name__))
    sweep = JudgedSweep(
        **sweeps.judged(
            study,
            params,
            visits,
            questions,
            training,
            hypotheses,
            selection=checked.selection,
            cohort_notes=checked.notes,
        ),
    )
    sweeps.store(study, sweep, training)
