"""A staging study's page: every stager beside the default one and the majority baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hypnomark.models.evidence import ForecastScores, RegistryStatus
from hypnomark.models.recipe import StagerRecipe
from hypnomark.report.champions import OlderChampions
from hypnomark.report.page import fill
from hypnomark.report.plots import data_url
from hypnomark.staging import files, packaged
from hypnomark.validation.summary import ValidationSummary


@dataclass(frozen=True)
class StagingReport:
    simulated: bool
    nights: int
    epochs_by_stage: Mapping[str, int]
    validation: ValidationSummary
    recipes: Sequence[StagerRecipe]
    """The best first."""
    curves: Mapping[str, Mapping[str, Sequence[float]]]
    examples: Sequence[Mapping[str, Sequence[str]]]
    """For a night: who scored it -> stages."""
    forecast: Mapping[str, ForecastScores]
    standing: RegistryStatus
    older_champions: OlderChampions = field(default_factory=OlderChampions)


def headline(report: StagingReport) -> str:
    if winner := next((recipe for recipe in report.recipes if recipe.evidence.validated), None):
        return f"{winner.name} beats the default stager on people it had not seen, and replaces it."
    if unseen := report.recipes[0].unseen:
        return f"These recordings have no {', '.join(unseen)}, so the default stager stays."
    return "No stager is shown to beat the default one, so the default stays."


def render(report: StagingReport) -> str:
    def picture(stages: Sequence[str], width: int = files.WIDTH) -> str:
        return data_url(files.as_svg(stages, width).encode(), "svg+xml")

    return fill(
        "staging.html", report, headline=headline(report), picture=picture, credit=packaged.credit()
    )
