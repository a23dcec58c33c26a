"""Made-up association tables, for the tests of their words and pages."""

import numpy as np
from scipy.stats import norm

from hypnomark.evaluation.associations.records import (
    Association,
    AssociationTable,
    HypothesisResult,
    TreatmentEffect,
)
from hypnomark.evaluation.settings import Hypothesis
from hypnomark.measures import MEASURES
from hypnomark.models.evidence import SensitivityCheck


def association(r, target="GLU", measure="spindle_density", people=40, **fields):
    """A row whose interval and p follow from r, and which is a finding only if given a q."""
    z, error = np.arctanh(r), 1 / np.sqrt(people - 5)
    low, high = np.tanh([z - 1.96 * error, z + 1.96 * error])
    known = MEASURES.get(measure)
    defaults = {
        "participants": people,
        "r": r,
        "interval": (low, high),
        "p_value": 2 * norm.sf(abs(z) / error),
        "degrees_of_freedom": people - 4,
        "target": target,
        "unit": "mg/dL",
        "measure": measure,
        "measure_title": known.title if known else measure,
        "measure_unit": known.unit if known else None,
        "contrast": "between",
        "slope": 12.3456 * r,
        "slope_interval": (12.3456 * low, 12.3456 * high),
        "covariates": ("Age", "Sex"),
        "lacking": ("BMI",),
    }
    return Association(**defaults | fields)


def in_detail(row, survives=True):
    """The row with the scatter and the checks that a finding or a hypothesis has."""
    measure = np.linspace(-1.7, 1.7, 10)
    target = row.r * measure + np.random.default_rng(0).normal(0, 0.3, 10)
    checks = [
        SensitivityCheck(
            kind="column", given="HDL", participants=40, r=row.r, p_value=0.01, survives=True
        ),
        SensitivityCheck(
            kind="influence", participants=38, r=row.r / 2, p_value=0.04, survives=survives
        ),
    ]
    scatter = np.column_stack([measure, target])
    return row.model_copy(update={"scatter": scatter, "sensitivity": tuple(checks)})


def hypothesis(row, direction, **fields):
    stated = Hypothesis(
        target=row.target, measure=row.measure, direction=direction, contrast=row.contrast
    )
    defaults = {
        "hypothesis": stated,
        "association": in_detail(row),
        "planned": True,
        "named_on": "2026-01-31",
        "p_value": row.p_value,
        "q_value": row.p_value,
    }
    return HypothesisResult(**defaults | fields)


def treatment_effect(outcome, effect, error, kind="measure"):
    known = MEASURES.get(outcome)
    p_value = 2 * norm.sf(abs(effect) / error)
    return TreatmentEffect(
        outcome=outcome,
        title=known.title if known else outcome,
        kind=kind,
        unit=known.unit if known else "mg/dL",
        treatment="drug",
        control="placebo",
        participants=20,
        effect=effect,
        interval=(effect - 2.1 * error, effect + 2.1 * error),
        p_value=p_value,
        q_value=min(1, 10 * p_value),
    )


def table_of(*rows, **fields):
    return AssociationTable(participants=40, max_q=0.05, associations=rows, **fields)


def random_rows(targets, measures, findings=0, contrast="between"):
    """Noise, but for the first target's first measures. A target named Age is a covariate."""
    rng, rows = np.random.default_rng(1), []
    for target in targets:
        for place, measure in enumerate(measures):
            found = place < findings and target in (targets[0], "Age")
            r = rng.uniform(0.55, 0.75) * (-1) ** place if found else rng.normal(0, 0.15)
            fields = {"q_value": 0.002 if found else 0.8, "is_covariate": target == "Age"}
            row = association(r, target, measure, contrast=contrast, **fields)
            rows.append(in_detail(row, survives=place % 3 > 0) if found else row)
    return rows
