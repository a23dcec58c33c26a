import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.multitest import multipletests
from synthetic import visits_of

from hypnomark.evaluation.associations.correlation import AdjustedTarget
from hypnomark.evaluation.associations.listing import entries_of
from hypnomark.evaluation.associations.measures import MeasureColumn, sleep_measures
from hypnomark.evaluation.associations.records import AssociationTable
from hypnomark.evaluation.associations.table import association_rows, with_details
from hypnomark.evaluation.questions import questions_of
from hypnomark.evaluation.settings import TargetSettings
from hypnomark.models.night.summary import Summary


def table_of(results, measures, people=None, targets=("GLU",)):
    cells = {name: np.asarray(values).tolist() for name, values in results.items()}
    visits = visits_of(cells, range(len(cells[targets[0]])) if people is None else people)
    questions = questions_of(visits, TargetSettings(columns=targets, covariates="auto")).asked
    columns = [MeasureColumn(name, name, None, np.array(x, float)) for name, x in measures.items()]
    return with_details(association_rows(questions, columns), questions, columns, visits)


def cohort(seed, people=30, slope=4.0):
    rng = np.random.default_rng(seed)
    age, sex = rng.uniform(20, 80, people), rng.permutation(np.arange(people) % 2)
    measure = rng.normal(size=people) - age / 30
    glucose = 90 + slope * measure + age / 4 + 5 * sex + rng.normal(0, 6, people)
    return {"GLU": glucose, "Age": age, "Sex": np.where(sex, "M", "F")}, measure


def scores(values):
    return stats.norm.ppf((stats.rankdata(values) - 0.5) / len(values))


@pytest.mark.parametrize("seed", range(5))
def test_between_people_it_agrees_with_statsmodels(seed):
    results, measure = cohort(seed)
    measure[seed] = np.nan
    (row,) = table_of(results, {"m": measure})
    frame = pd.DataFrame({**results, "m": measure}).dropna()
    given = "bs(Age, df=3) + Sex"
    of_scores = smf.ols(f"scores(GLU) ~ scores(m) + {given}", frame).fit()
    t = of_scores.tvalues["scores(m)"]
    assert row.participants == 29 and row.covariates == ("Age", "Sex")
    assert row.r == pytest.approx(t / np.sqrt(t**2 + of_scores.df_resid))
    assert row.p_value == pytest.approx(of_scores.pvalues["scores(m)"])
    in_units = smf.ols(f"GLU ~ m + {given}", frame).fit()
    assert row.slope == pytest.approx(in_units.params["m"])
    assert row.slope_interval == pytest.approx(tuple(in_units.conf_int().loc["m"]))


def test_within_people_it_agrees_with_statsmodels_and_is_told_from_between():
    rng, people = np.random.default_rng(0), np.repeat(np.arange(24), 2)
    usual, change = rng.normal(size=24)[people], rng.normal(0, 0.3, 48)
    glucose = 100 + 10 * usual - 8 * change + rng.normal(0, 1, 48)
    between, within = table_of({"GLU": glucose}, {"m": usual + change}, people)
    assert between.r > 0.8 and within.r < -0.8 and within.participants == 24
    frame = pd.DataFrame({"GLU": glucose, "m": usual + change, "who": people, "visit": [0, 1] * 24})
    fit = smf.ols("GLU ~ m + C(who) + C(visit)", frame).fit()
    assert within.slope == pytest.approx(fit.params["m"])
    assert within.slope_interval == pytest.approx(tuple(fit.conf_int().loc["m"]))

    table = AssociationTable(participants=24, max_q=0.05, associations=(between, within))
    (entry,) = entries_of(table)
    assert (entry["r"], entry["within"]["r"]) == (between.r, within.r)


def test_q_is_benjamini_and_hochbergs_over_all_markers_and_age_lowers_no_bar():
    rng = np.random.default_rng(1)
    results, measure = cohort(1)
    measures = {"m": measure} | {f"noise{k}": rng.normal(size=30) for k in range(5)}
    rows = table_of(results | {"HDL": rng.normal(50, 9, 30)}, measures, None, ("GLU", "HDL", "Age"))
    markers = [row for row in rows if row.target != "Age"]
    expected = multipletests([row.p_value for row in markers], method="fdr_bh")[1]
    assert len(rows) == 18 and [row.q_value for row in markers] == pytest.approx(expected)


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("side", ["GLU", "measure"])
def test_one_tenfold_slip_moves_neither_the_correlation_nor_the_slope_far(side, factor):
    results, measure = cohort(2, people=60, slope=6)
    measure += 20
    (before,) = table_of(results, {"m": measure})
    after = []
    for person in range(60):
        slipped = {"GLU": results["GLU"].copy(), "measure": measure.copy()}
        slipped[side][person] *= factor
        after += association_rows_only(results | {"GLU": slipped["GLU"]}, slipped["measure"])
    assert np.mean([row.r for row in after]) > before.r - 0.1
    assert max(row.p_value for row in after) < 0.01
    assert [row.slope for row in after] == pytest.approx([before.slope] * 60, rel=0.1)


def test_skew_changes_no_correlation():
    results, measure = cohort(3)
    (plain,) = table_of(results, {"m": measure})
    (skewed,) = table_of(results | {"GLU": np.exp(results["GLU"] / 5)}, {"m": np.exp(measure)})
    assert skewed.r == pytest.approx(plain.r)


def test_intervals_hold_the_true_correlation_and_age_makes_no_finding():
    covered, false = [], []
    for seed in range(200):
        results, measure = cohort(seed, slope=4)
        (row,) = association_rows_only(results, measure)
        covered.append(row.interval[0] < 4 / np.hypot(4, 6) < row.interval[1])
        (row,) = association_rows_only(*cohort(seed, slope=0))
        false.append(row.p_value < 0.05)
    assert np.mean(covered) > 0.9 and np.mean(false) < 0.09


def association_rows_only(results, measure):
    visits = visits_of({name: x.tolist() for name, x in results.items()}, range(len(measure)))
    questions = questions_of(visits, TargetSettings(columns=["GLU"], covariates="auto")).asked
    return association_rows(questions, [MeasureColumn("m", "m", None, measure)])


def test_twins_and_drifting_visits_are_not_counted_as_independent():
    rng, twins, drifting = np.random.default_rng(0), [], []
    pairs, people = np.repeat(np.arange(20), 2), np.repeat(np.arange(15), 6)
    for _ in range(600):
        x, y = rng.normal(size=(2, 20))[:, pairs] + rng.normal(0, 0.3, (2, 40))
        target = AdjustedTarget(y, np.zeros((40, 0)), np.arange(40), pairs, "between")
        twins.append(target.correlation(x).p_value < 0.05)
        x, y = rng.normal(size=(2, 15, 6)).cumsum(axis=2).reshape(2, -1)
        target = AdjustedTarget(y, np.zeros((90, 0)), people, None, "within")
        drifting.append(target.correlation(x).p_value < 0.05)
    assert np.mean(twins) < 0.08 and np.mean(drifting) < 0.08


def test_a_drift_that_all_people_share_is_no_link_within_them():
    rng, people, night = np.random.default_rng(0), np.repeat(np.arange(20), 2), np.arange(40) % 2
    x, y = 3 * night + rng.normal(size=(2, 40))
    assert table_of({"GLU": 90 + y}, {"m": x}, people)[1].p_value > 0.05


def failed(row):
    return {(check.kind, check.given) for check in row.sensitivity if not check.survives}


def test_a_finding_that_another_column_explains_does_not_survive_it():
    rng = np.random.default_rng(0)
    smoker = np.arange(60) % 2
    x, y = 3 * smoker + rng.normal(size=(2, 60))
    results = {"GLU": 90 + y, "Smoker": np.where(smoker, "yes", "no"), "Tea": rng.normal(size=60)}
    (row,) = table_of(results, {"m": x})
    assert row.p_value < 0.001 and failed(row) == {("column", "Smoker")}


def test_a_finding_of_age_times_sex_does_not_survive_that_product():
    results, _ = cohort(0, people=60)
    product = (results["Age"] - 50) * np.where(results["Sex"] == "M", 1, -1) / 10
    x, y = product + np.random.default_rng(5).normal(size=(2, 60))
    (row,) = table_of(results | {"GLU": 90 + y}, {"m": x})
    assert row.p_value < 0.001 and failed(row) == {("interaction", "")}


def test_a_finding_of_two_people_does_not_survive_without_them():
    x, y = np.random.default_rng(0).normal(size=(2, 24))
    y -= x * (x @ y) / (x @ x) - 0.15 * x
    x[:2], y[:2] = (9, -9), (9, -9)
    (row,) = table_of({"GLU": 90 + y}, {"m": x})
    assert row.p_value < 0.05 and failed(row) == {("influence", "")}
    assert row.sensitivity[-1].participants == 22


def test_a_category_has_a_row_for_each_class_but_one_for_two():
    x = np.random.default_rng(0).normal(size=30)
    results = {"Ill": np.where(x > 0, "yes", "no"), "Group": ["a", "b", "c"] * 10}
    rows = table_of(results, {"m": x}, None, ("Ill", "Group"))
    assert [row.target_class for row in rows] == ["yes", "a", "b", "c"] and rows[0].r > 0.7


def test_a_measure_that_cannot_be_tested_has_no_row():
    results, measure = cohort(0)
    few = np.where(np.arange(30) < 5, measure, np.nan)
    measures = {"flat": np.full(30, 0.1), "few": few, "none": few * np.nan, "Age": results["Age"]}
    assert table_of(results, measures) == []


def test_no_dot_of_a_scatter_plot_is_one_person():
    results, measure = cohort(0, people=20)
    assert table_of(results, {"m": measure})[0].scatter.shape == (6, 2)


def test_a_sleep_measure_is_the_mean_over_electrodes_of_comparable_nights():
    def night(density, phase, known_gain=True):
        values = {
            "spindle_density": np.array([[density, density + 2], [1, 1]]),
            "coupling_phase": np.array([[phase, phase], [1, 1]]),
        }
        return Summary({"N2": 1}, {}, values, known_gain)

    nights = [night(1, 170), night(3, -170), night(5, 0, known_gain=False)]
    density, phase = sleep_measures(nights)
    assert density.values.tolist() == [2, 4, 6]
    assert phase.values == pytest.approx([-10, 10, np.nan], nan_ok=True)


def with_recorded_apnoea(results, indices, measures, **settings):
    cells = {name: np.asarray(values).tolist() for name, values in results.items()}
    visits = visits_of(cells, range(60), apnoea=indices)
    given = {"columns": ["GLU"], "covariates": "auto", "recognise": ["apnoea"]} | settings
    questions = questions_of(visits, TargetSettings(**given)).asked
    return with_details(association_rows(questions, measures), questions, measures, visits)


def test_apnoea_comes_from_the_sheet_or_else_the_recordings_and_spares_its_own_measures():
    rng = np.random.default_rng(0)
    odi = np.exp(rng.normal(2, 1, 60))
    arousals, glucose = 3 * np.log(odi) + rng.normal(size=(2, 60))
    indices = {"recorded AHI": [None] * 60, "recorded ODI": odi.tolist()}
    measures = [
        MeasureColumn("alpha", "alpha", None, arousals),
        MeasureColumn("odi", "ODI", None, odi, "breathing"),
    ]
    alpha, of_odi = with_recorded_apnoea({"GLU": 90 + glucose}, indices, measures)
    (without,) = (check for check in alpha.sensitivity if check.kind == "apnoea")
    assert alpha.covariates == ("recorded ODI",) and "apnoea" not in alpha.lacking
    assert abs(alpha.r) < 0.35 and without.r > 0.8
    assert of_odi.covariates == () and of_odi.r > 0.8

    in_sheet = {"GLU": 90 + glucose, "AHI": odi + 1}
    assert with_recorded_apnoea(in_sheet, indices, measures)[0].covariates == ("AHI",)
    released = with_recorded_apnoea({"GLU": 90 + glucose}, indices, measures, recognise=None)
    assert released[0].covariates == ()
