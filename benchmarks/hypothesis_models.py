"""How often the model of a supported hypothesis is served, and how it then does on new people.

A marker is planted in one of `sleep-age`'s real features, and is named in advance with its
direction. The tests allow for age and sex. The people whom a draw leaves out are the new people.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from cohorts import each, print_table, public_data, visits_of

from hypnomark.evaluation import metrics
from hypnomark.evaluation.associations.measures import table_measures
from hypnomark.evaluation.associations.records import HypothesisResult
from hypnomark.evaluation.associations.table import association_rows
from hypnomark.evaluation.contrasts import normal_scores
from hypnomark.evaluation.hypothesis_models import SupportedHypothesis, judge_hypothesis_model
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import Hypothesis, ScreeningEvaluation, TargetSettings
from hypnomark.foundation.onnx_runtime import load_function
from hypnomark.models.recipe import Feature
from hypnomark.training.cross_validation import cross_validate
from hypnomark.training.export.graph import export_answers
from hypnomark.training.export.tracing import Tracer
from hypnomark.training.learners.table_measure import TableMeasure
from hypnomark.training.screening.settings import ScreeningTrain
from hypnomark.training.screening.table import TableStudy

DRAWS = range(1000, 1100)
"""The method was developed on seeds under 1000."""
ALPHA = 0.05
TARGETS = TargetSettings(columns=("marker",), covariates=("Age", "Sex"))


@dataclass(frozen=True)
class Case:
    title: str
    r: float
    """The marker's correlation with the feature, given age and sex."""
    people: int = 40
    age: float = 0.0
    """What age adds to the marker, in standard deviations."""
    slip: bool = False


CASES = (
    Case("r = 0.5", 0.5),
    Case("r = 0.5, one feature value 100 SD out", 0.5, slip=True),
    Case("r = 0.5, and the marker follows age", 0.5, age=1),
    Case("r = 0.5, 24 people", 0.5, people=24),
    Case("r = 0.3", 0.3),
    Case("no link", 0),
    Case("no link, and the marker follows age", 0, age=1),
)


@dataclass(frozen=True)
class Outcome:
    served: bool
    passes_a_second_test: bool
    stated_r2: float
    new_r2: float


def first_nights() -> pd.DataFrame:
    folder = public_data() / "sleep-age"
    nights = pd.read_csv(folder / "features.csv").drop_duplicates("participant")
    return nights.dropna(axis=1).merge(pd.read_csv(folder / "results.csv"))


def outcome_of(nights: pd.DataFrame, case: Case, draw: int) -> Outcome | None:
    """Return what became of one cohort's model, or None if its hypothesis is not supported."""
    rng = np.random.default_rng(draw)
    name = rng.choice(nights.filter(regex="^(N[123]|REM)_").columns)
    feature, age = nights[name].to_numpy(np.float32, copy=True), nights["Age"].to_numpy(float)
    design = np.column_stack([np.ones(len(age)), age, nights["Sex"] == "F"])
    cause = normal_scores(feature)
    cause -= design @ np.linalg.lstsq(design, cause)[0]
    marker = case.r * cause / cause.std() + np.sqrt(1 - case.r**2) * rng.normal(size=len(age))
    marker = 100 + 10 * (marker + case.age * (age - age.mean()) / age.std())
    seen, new = np.split(rng.permutation(len(age)), [case.people])
    if case.slip:
        feature[seen[0]] += 100 * feature.std()

    sheet = {"marker": marker[seen], "Age": age[seen], "Sex": nights["Sex"].to_numpy()[seen]}
    visits = visits_of({k: cells.tolist() for k, cells in sheet.items()}, range(case.people))
    (question,) = questions_of(visits, TARGETS).asked
    columns, inputs = (Feature(column=name),), feature[seen, None]
    (row,) = association_rows([question], table_measures(columns, inputs))
    if row.r <= 0 or row.p_value / 2 > ALPHA:
        return None
    named = Hypothesis(target="marker", measure=name, direction="up")
    result = HypothesisResult(
        hypothesis=named, association=row, planned=True, supported=True, named_on=""
    )
    hypothesis = SupportedHypothesis("marker", name, [result])
    settings = ScreeningTrain(), ScreeningEvaluation()
    (learner,) = TableMeasure.plan(
        TableStudy(inputs, columns, [question], *settings, [hypothesis]), {}
    )
    (model,) = learner.models(cross_validate(learner))
    evidence = judge_hypothesis_model(model.scored, hypothesis, question, permutations=999)

    outputs = load_function(export_answers(Tracer(), learner.name, model.ensemble))
    answers = [model.specification.answer(x[None]).value for x in outputs(feature[new, None])]
    return Outcome(
        served=evidence.validated,
        passes_a_second_test=evidence.validated and evidence.tests["between"].model_p <= ALPHA,
        stated_r2=evidence.main_score,
        new_r2=float(metrics.r2(marker[new], np.array(answers), np.ones(len(new)))),
    )


def row_of(nights: pd.DataFrame, case: Case) -> tuple[object, ...]:
    outcomes = each(partial(outcome_of, nights, case), DRAWS, case.title)
    supported = [outcome for outcome in outcomes if outcome]
    served = [outcome for outcome in supported if outcome.served]
    counts = len(supported), len(served), sum(x.passes_a_second_test for x in served)
    r2 = np.median([(x.stated_r2, x.new_r2) for x in served], axis=0) if served else ("-", "-")
    return case.title, *counts, *r2


def main() -> None:
    header = ["Planted", f"Supported, of {len(DRAWS)}", "Served", "Served with a second test"]
    header += ["Median stated R²", "Median R² on new people"]
    rows = [row_of(first_nights(), case) for case in CASES]
    print_table(header, rows)


if __name__ == "__main__":
    main()
