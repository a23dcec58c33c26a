"""Fill a report's template."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hypnomark.evaluation import card
from hypnomark.models.recipe import NOTICE
from hypnomark.report import maps, plots, verdict
from hypnomark.report.content import StudyReport


def fill(template: str, report: Any, **names: Any) -> str:
    environment = Environment(
        loader=PackageLoader("hypnomark.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["score"] = lambda x: f"{round(x, 2) + 0.0:.2f}"
    environment.filters["amount"] = lambda x: f"{float(f'{x:.3g}'):g}"
    environment.filters["count_of"] = lambda x: f"{round(x, 2):g}"
    environment.filters["chance"] = lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}"
    environment.filters["bounded"] = lambda x: round(3 + 94 * min(max(x, 0), 1))
    environment.globals.update(card=card, maps=maps, plots=plots, verdict=verdict, notice=NOTICE)
    return environment.get_template(template).render(report=report, **names)


def render(report: StudyReport) -> str:
    recipes = report.recipes
    return fill("study.html", report, headline=verdict.headline(recipes), recipes=recipes)
