"""Models with any evidence that a test asks for, and the report on them, without training."""

import html
import re
from functools import cache

import numpy as np
from synthetic import by_ridge, visits_of

from hypnomark.cli.models import _notes
from hypnomark.evaluation import wording
from hypnomark.models.evidence import RegistryStatus, SensitivityCheck
from hypnomark.models.recipe import NightReading, Recipe, TableRecipe
from hypnomark.params import Params
from hypnomark.prediction.loaded import TargetModel
from hypnomark.registry.versions import Version, VersionSummary, listing
from hypnomark.report import screening
from hypnomark.validation.summary import TableSummary

PEOPLE = 40
NOT_VALIDATED = {"validated": False, "effect": None}


@cache
def _validated_evidence():
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(PEOPLE, 3))
    results = {"GLU": 100 + 10 * cells[:, 0] + rng.normal(0, 4, PEOPLE)}
    results["Age"] = rng.uniform(20, 70, PEOPLE)
    visits = visits_of({k: v.tolist() for k, v in results.items()}, np.arange(PEOPLE))
    return by_ridge(cells, visits, columns=["GLU"], covariates=["Age"])["GLU"]


def table_model(target="GLU", log=False, **evidence):
    """A table's model that is validated given age, unless these fields of its evidence differ."""
    measure = evidence.get("hypothesis")
    if measure:  # The gate does not judge such a model.
        evidence = dict.fromkeys(("p_unadjusted", "q_unadjusted", "q_related")) | evidence
    return TableRecipe(
        name=f"{target}-{measure}" if measure else target,
        target=target,
        stage="all",
        classes=("low", "normal", "high"),
        architecture="ridge",
        inputs=[{"column": "spindle_density"}],
        unit="mg/dL",
        edges=(95, 105),
        scale={"log": log},
        calibration=[{"epochs": 1, "temperature": 1, "radius": 0.5}],
        evidence=_validated_evidence().model_copy(update=evidence),
    )


def marker_model(stage="N2", measures=(), **evidence):
    """The same as a model of recordings. A night's model reads these `measures`."""
    params, night = Params(), None
    if stage == "night":
        night = NightReading(stages=("N2",), bands=("beta",), measures=measures, known_gain=True)
    fields = table_model(**evidence).model_dump(exclude={"kind", "inputs", "stage", "name"})
    return Recipe(
        **fields,
        name=f"GLU-{evidence.get('hypothesis', stage)}",
        stage=stage,
        contract=params.contract,
        features=params.features,
        feature_set="coh",
        night=night,
    )


def check(given="", kind="column", p=0.001):
    return SensitivityCheck(
        kind=kind, given=given, participants=PEOPLE, r=0.6 - p, p_value=p, survives=p <= 0.05
    )


def report_of(*recipes, **fields):
    """The page of a screening study with these models."""
    measured, people = np.linspace(80, 120, PEOPLE), np.arange(PEOPLE)
    sections = [
        screening.TargetSection(recipe, {}, 0, {}, np.ones(1), measured, measured[:, None], people)
        for recipe in recipes
    ]
    checked = TableSummary(rows=PEOPLE, kept=PEOPLE, columns=1, set_aside={}, columns_set_aside={})
    rest = {"detectable": None, "looks": None, "standing": RegistryStatus()} | fields
    return screening.render(
        screening.ScreeningReport(True, PEOPLE, checked, 0.05, sections, [], [], **rest)
    )


def text_of(page):
    """A page's words, with single spaces between them."""
    body = page.partition("<body>")[2] or page
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def registered(recipe):
    return Version(recipe.name, 1, (), VersionSummary.of(recipe).as_tags(), "")


def wherever_a_finding_stands(recipe):
    """The report, the card, the served summary, and the notes of `hypnomark models`."""
    notes = " ".join(_notes(listing([registered(recipe)])))
    served = TargetModel(recipe, recipe.name, 1).info.summary
    return text_of(report_of(recipe)), wording.model_card(recipe), served, notes
