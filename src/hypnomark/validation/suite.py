"""Run the contract through Great Expectations on one table of facts, and write Data Docs."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations import expectations as gxe
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from hypnomark.validation.contract import Rule
from hypnomark.validation.offline_pages import make_offline

Rows = Sequence[Mapping[str, float]]


def check_rows(rows: Rows, rules: Sequence[Rule], docs: Path) -> list[list[Rule]]:
    return check_tables({"epochs": (rows, rules)}, docs)["epochs"]


def check_tables(
    tables: Mapping[str, tuple[Rows, Sequence[Rule]]], docs: Path
) -> dict[str, list[list[Rule]]]:
    """The rules that each row of each table breaks. Rows must hold nothing about a person."""
    context = gx.get_context(
        project_config=DataContextConfig(
            store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            analytics_enabled=False,
            progress_bars=ProgressBarsConfig(globally=False),
        ),
        mode="ephemeral",
    )
    shutil.rmtree(docs, ignore_errors=True)
    site: Any = {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        "store_backend": {
            "class_name": "TupleFilesystemStoreBackend",
            "base_directory": str(docs.resolve()),
        },
    }
    context.add_data_docs_site("study", site)
    verdicts = {name: _check(context, name, *table) for name, table in tables.items()}
    context.build_data_docs()
    make_offline(docs)
    return verdicts


def _check(context: Any, name: str, rows: Rows, rules: Sequence[Rule]) -> list[list[Rule]]:
    asset = context.data_sources.add_pandas(name).add_dataframe_asset(name)
    definition = context.validation_definitions.add(
        gx.ValidationDefinition(
            name=name,
            data=asset.add_batch_definition_whole_dataframe("all"),
            suite=context.suites.add(_suite(name, rules)),
        )
    )
    table = pd.DataFrame(list(rows), columns=[rule.fact for rule in rules], dtype=float)
    outcome = definition.run(
        batch_parameters={"dataframe": table}, result_format={"result_format": "COMPLETE"}
    )
    failing: dict[str, set[int]] = {rule.fact: set() for rule in rules}
    for result in outcome.results:
        fact = result.expectation_config.kwargs.get("column") if result.expectation_config else None
        if fact and not result.success:
            # An expectation that could not run gives no list, and then no row has passed it.
            failing[fact].update(result.result.get("unexpected_index_list", range(len(rows))))
    return [[rule for rule in rules if row in failing[rule.fact]] for row in range(len(rows))]


def _suite(name: str, rules: Sequence[Rule]) -> gx.ExpectationSuite:
    # Range checks pass an empty table and skip nulls, so each has these two beside it.
    expectations: list[gxe.Expectation] = [gxe.ExpectTableRowCountToBeBetween(min_value=1)]
    for rule in rules:
        expectations += [
            gxe.ExpectColumnValuesToNotBeNull(column=rule.fact),
            gxe.ExpectColumnValuesToBeBetween(
                column=rule.fact,
                min_value=rule.low,
                max_value=rule.high,
                notes=f"Otherwise set aside: {rule.reason}. {rule.remedy}",
            ),
        ]
    return gx.ExpectationSuite(name=name, expectations=expectations)
