"""A crossover's treatment effects, on simulated people."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.multitest import multipletests
from synthetic import visits_of

from hypnomark.evaluation.associations.measures import MeasureColumn
from hypnomark.evaluation.associations.treatment import analyse_crossover


def treatment_effects(*given):
    return analyse_crossover(*given).effects


def trial(arms=("drug", "placebo"), people=18, seed=0, shuffled=True):
    """The first arm adds 8 to GLU, and each period 5."""
    rng = np.random.default_rng(seed)
    rows = []
    for person in range(people):
        usual = rng.normal(100, 15)
        for period, arm in enumerate(rng.permutation(arms) if shuffled else arms, 1):
            glucose = usual + 8 * (arm == arms[0]) + 5 * period + rng.normal(0, 3)
            rows.append((person, float(period), str(arm), glucose, 20.0 + person))
    return pd.DataFrame(rows, columns=["person", "Period", "Treatment", "GLU", "Age"])


def visits(table):
    return visits_of(table.drop(columns="person").to_dict("list"), table.person.tolist())


@pytest.mark.parametrize("arms", [("drug", "placebo"), ("high", "Sham tACS", "low")])
def test_effects_agree_with_statsmodels_despite_dropouts(arms):
    table = trial(arms).drop([3, 10])
    spindles = np.random.default_rng(1).normal(3, 1, len(table))
    spindles[4] = np.nan
    effects = treatment_effects(visits(table), [MeasureColumn("spindles", "S", None, spindles)])
    assert [x.outcome for x in effects] == np.repeat(["spindles", "GLU"], len(arms) - 1).tolist()
    table = table.assign(spindles=spindles, arm=table.Treatment.replace(arms[1], "0"))
    for effect in effects:
        fit = smf.ols(
            f"{effect.outcome} ~ C(person) + C(Period) + arm",
            table.dropna() if effect.kind == "measure" else table,
        ).fit()
        term = f"arm[T.{effect.treatment}]"
        assert effect.control == arms[1]
        assert (effect.effect, *effect.interval, effect.p_value) == pytest.approx(
            (fit.params[term], *fit.conf_int().loc[term], fit.pvalues[term])
        )
    corrected = multipletests([x.p_value for x in effects], method="fdr_bh")[1]
    assert [x.q_value for x in effects] == pytest.approx(corrected)


@pytest.mark.parametrize("slips", [[5], [5, 20]])
def test_tenfold_slips_are_left_out_and_noted(slips):
    table = trial()
    (clean,) = treatment_effects(visits(table[~table.person.isin(table.person[slips])]), [])
    table.loc[slips, "GLU"] *= 10
    found = analyse_crossover(visits(table), [])
    (effect,) = found.effects
    assert (effect.effect, effect.participants) == (pytest.approx(clean.effect), 18 - len(slips))
    assert "left out of the treatment's effect on: GLU." in found.notes[0]


@pytest.mark.parametrize("columns", [[], ["Period"]])
def test_one_order_for_everybody_gives_no_effect_and_says_why(columns):
    found = analyse_crossover(visits(trial(shuffled=False).drop(columns=columns)), [])
    assert not found.effects
    assert "cannot be told from that of the period" in found.notes[0]


def test_parallel_groups_are_no_crossover():
    table = trial().assign(Treatment=lambda x: np.where(x.person % 2, "drug", "placebo"))
    found = analyse_crossover(visits(table), [])
    assert (found.effects, found.notes) == ([], [])


def test_a_control_without_a_telling_name_is_stated():
    found = analyse_crossover(visits(trial(("B", "A"))), [])
    assert (found.effects[0].treatment, found.effects[0].control) == ("B", "A")
    assert "each is compared with A" in found.notes[0]


def test_too_few_people_and_empty_measures_give_no_effect():
    assert "fewer than 6 people" in analyse_crossover(visits(trial(people=5)), []).notes[0]
    empty = [MeasureColumn("m", "M", None, np.full(36, value)) for value in (np.nan, 0, 1)]
    assert [x.outcome for x in treatment_effects(visits(trial()), empty)] == ["GLU"]


def test_skewed_null_measures_pass_no_more_often_than_chance():
    table, rng = trial(), np.random.default_rng(2)
    measures = [
        MeasureColumn(str(k), "M", None, rng.lognormal(size=36) + table.Period.to_numpy())
        for k in range(200)
    ]
    p_values = [x.p_value for x in treatment_effects(visits(table), measures)[:-1]]
    assert np.mean(np.array(p_values) < 0.05) < 0.08
