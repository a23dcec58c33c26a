"""`hypnomark plan`."""

from typing import Annotated

import typer

from hypnomark.cli.options import AsJson, print_json, print_table
from hypnomark.foundation.study import Study


def plan(
    people: Annotated[
        list[int] | None, typer.Option(metavar="N ...", help="Cohort sizes. Otherwise 20 40 80.")
    ] = None,
    more: Annotated[list[int] | None, typer.Argument(hidden=True, metavar="")] = None,
    targets: Annotated[
        int, typer.Option(metavar="N", min=1, max=200, help="How many markers will be tested.")
    ] = 12,
    covariates: Annotated[bool, typer.Option(help="Whether age and sex are allowed for.")] = True,
    as_json: AsJson = False,
) -> None:
    """Show what a cohort of a given size could detect. It needs no study."""
    from hypnomark.params import Params, load_params
    from hypnomark.studies import planning

    params = load_params(study.params) if (study := Study.around()) else Params()
    sizes = [*(people or ()), *(more or ())] or [20, 40, 80]
    rows = planning.plan(sizes, targets, params.evaluation.max_q, covariates=covariates)
    if as_json:
        print_json([row.model_dump(mode="json") for row in rows])
        return
    adjustment = ", allowing for age and sex" if covariates else ""
    typer.echo(
        f"Simulated through the gate: one real marker among {targets}{adjustment}.\n"
        f"To be found, it must correlate with one of {rows[0].features} coherence values by at "
        "least:\n"
    )
    print_table(
        ["people", "half of the time", "four times in five"],
        [[str(row.people), _correlation(row.half), _correlation(row.four_in_five)] for row in rows],
    )


def _correlation(value: float | None) -> str:
    return f"{value:.2f}" if value else "never"
