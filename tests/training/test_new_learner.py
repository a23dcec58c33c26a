"""A new kind of learner is one file, and needs no edit elsewhere."""

import sys

from labs import feature_table, run_steps, write_table

from hypnomark import Predictor
from hypnomark.params import load_params
from hypnomark.studies.ingest import IngestRequest
from hypnomark.studies.ingest_table import ingest
from hypnomark.studies.init import create_study
from hypnomark.training import learners

PLAIN_LOGISTIC = '''
"""Logistic regression, with no search."""

from hypnomark.training.screening.learner import TableLearner, TableModels
from hypnomark.training.screening.search import fit_model


class PlainLogistic(TableLearner):
    suffix = "-plain"

    def fit_models(self, table, split):
        model = fit_model(table, split.train, "logistic", {}, self.train, split.seed)
        return TableModels(chosen={"logistic": model}, weights=[1.0])


LEARNER = PlainLogistic
'''
QUICK = """
pipeline: screening
train: {models: [tree], trials: 0}
evaluation: {repeats: 1, folds: 3, inner_folds: 2, permutations: 199}
"""


def test_a_learner_in_one_file_is_trained_judged_and_served(tmp_path, monkeypatch, request):
    (tmp_path / "plain_logistic.py").write_text(PLAIN_LOGISTIC)
    monkeypatch.setattr(learners, "__path__", [*learners.__path__, str(tmp_path)])
    request.addfinalizer(lambda: sys.modules.pop(f"{learners.__name__}.plain_logistic", None))
    study = create_study(tmp_path / "study", "screening")
    study.params.write_text(QUICK)
    table = write_table(tmp_path / "table.csv", feature_table(60, 4, effect=2))
    ingest(study, load_params(study.params), IngestRequest(table, targets=("ill",)))

    run_steps(study.root, "validate", "train", "export", "register", "report")

    answers = Predictor(study.root).predict(table).predictions
    plain = [answer for answer in answers if answer.model.name == "ill-plain"]
    assert len(plain) == 60 and plain[0].model.validated
    assert sum(answer.label == str(k % 2) for k, answer in enumerate(plain)) > 48
    assert "ill-plain" in (study.metrics / "models.csv").read_text()
