"""A staging study's page: every stager beside the default one and the majority baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hypnomark.evaluation.wording import staging_headline
from hypnomark.models.evidence import ForecastScores, RegistryStatus
from hypnomark.models.recipe import StagerRecipe
from hypnomark.report.champions import OlderChampions
from hypnomark.report.page import fill
from hypnomark.report.plots import data_url
from hypnomark.staging import files, packaged
from hypnomark.validation.summary import ValidationSummary


@dataclass(frozen=True)
class StagingReport:
    """All that a staging study's report shows."""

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
    """Return the sentence at the top of a staging study's report."""
    return staging_headline(report.recipes)


def render(report: StagingReport) -> str:
    """Return a staging study's report as one HTML page."""

    def picture(stages: Sequence[str], width: int = files.WIDTH) -> str:
        return data_url(files.as_svg(stages, width).encode(), "svg+xml")

    return fill(
        "staging.html", report, headline=headline(report), picture=picture, credit=packaged.credit()
    )
