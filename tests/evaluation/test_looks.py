import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnomark.evaluation.analyses import (
    AnalysedTarget,
    Analysis,
    Correction,
    corrections_for,
    count,
    with_analysis,
)
from hypnomark.evaluation.verdict import gate, target_p
from hypnomark.models.evidence import Test as Result
from hypnomark.params import Params

STAGES = ("N1", "N2", "N3", "REM")


def look(targets="A", features="f", models="m", people=30):
    tried = {name: AnalysedTarget(stages=("N2",), data="d", p_value=0.5) for name in targets}
    return Analysis(features=features, models=features + models, people=people, targets=tried)


def history(*looks):
    taken = []
    for one in looks:
        taken = with_analysis(taken, one)
    return taken


def test_retraining_is_no_new_look_and_old_looks_lapse():
    assert count(history(look(), look(people=34), look(people=70))).sweeps == 1
    assert count(history(look(models="x"), look(people=59))).sweeps == 2
    assert count(history(look(models="x"), look(people=60))).sweeps == 1


def test_later_settings_pay_for_all_and_the_first_for_none():
    first, network, features = look(), look(models="x"), look(features="g")
    taken = history(first, network, features, look("AB"))
    costs = [corrections_for(one, taken).by_target["A"] for one in (first, network, features)]
    assert costs == [Correction(1, 1), Correction(1, 3), Correction(2, 3)]
    assert not corrections_for(first, taken).dropped


@given(
    st.integers(0, 9999),
    st.sets(st.sampled_from(STAGES), min_size=1),
    st.sets(st.integers(0, 5), min_size=1),
)
def test_narrowing_a_sweep_lowers_no_q_value(seed, stages, targets):
    rng = np.random.default_rng(seed)
    by_stage = 10 ** rng.uniform(-4, 0, (6, 4))

    def sweep(targets, stages, earlier):
        """Each narrowed target gets the most flattering p-value that it could."""
        own = [k for k, stage in enumerate(STAGES) if stage in stages]
        tests = {
            t: [
                {
                    "between": Result(
                        people=30,
                        target_p=by_stage[t, own].min() * len(own) ** 0.5,
                        stage_p=p,
                        model_p=p,
                        r2=1,
                    )
                }
                for p in by_stage[t, own]
            ]
            for t in sorted(targets)
        }
        tried = {
            str(t): AnalysedTarget(stages=sorted(stages), data="d", p_value=target_p(x[0]))
            for t, x in tests.items()
        }
        now = Analysis(features="f", models="m", people=30, targets=tried)
        debt = corrections_for(now, with_analysis(earlier, now))
        found = gate(
            list(tests.values()),
            [True] * len(tests),
            0.05,
            list(debt.by_target.values()),
            [x.p_value for x in debt.dropped],
        )
        return now, {
            (t, k): v.q_value
            for t, x in zip(tests, found, strict=True)
            for k, v in zip(own, x, strict=True)
        }

    first, wide = sweep(range(6), STAGES, [])
    narrow = sweep(targets, stages, [first])[1]
    assert all(q >= wide[model] - 1e-12 for model, q in narrow.items())


def analysis(people=40, left_out=None, names="A", **sections):
    return Analysis.of(Params(**sections), people, look(names).targets, left_out)


def subgroup(where, people=10, left_out=30):
    return analysis(people, left_out, cohort={"where": where})


def test_a_released_study_keeps_its_digests():
    found = analysis(targets={"covariates": "auto", "cut_points": {"A": [1]}})
    assert (found.features, found.models) == ("12c5921a0430", "44cd854862b7")


@pytest.mark.parametrize(
    "sections",
    [
        {"cohort": {"where": "Age > 50"}},
        {"evaluation": {"gate": "weighted"}},
        {"targets": {"recognise": ["age"]}},
        {"targets": {"family": "Twin"}},
        {"targets": {"outliers": "limit"}},
        {"targets": {"derived": {"A": "B / C"}}},
        {"targets": {"derived": {"Age": "Months / 12"}}},
    ],
)
def test_what_shapes_the_test_is_corrected_for(sections):
    later = analysis(**sections)
    assert corrections_for(later, history(analysis(), later)).by_target["A"] == Correction(2, 2)


def test_hypotheses_and_spelling_make_no_new_analysis():
    assert analysis(hypotheses=[{"target": "A", "measure": "spindle_density"}]) == analysis()
    assert subgroup("Sex=='F'") == subgroup('( `sex` == "f" )')


def test_each_subgroup_counts_and_everybody_after_them_is_no_doubled_cohort():
    subgroups = [subgroup(f"Site == {site}") for site in range(5)]
    assert count(history(*subgroups, analysis(40))).feature_settings == 6
    assert count(history(*subgroups, analysis(79))).sweeps == 6
    assert count(history(*subgroups, analysis(80))).sweeps == 1


def test_another_formula_costs_its_own_target_alone():
    first, second = (analysis(names="AH", targets={"derived": {"H": x}}) for x in ("A*B", "A/B"))
    analyses = history(analysis(), first, second)
    assert count(analyses).sweeps == 3
    assert corrections_for(second, analyses).by_target == {"A": Correction(), "H": Correction(2, 2)}
