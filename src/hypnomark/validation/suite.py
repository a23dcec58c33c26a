"""Run the contract through Great Expectations on one table of facts, and write Data Docs."""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations import expectations as gxe
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)

from hypnomark.foundation.arrays import Booleans, Floats
from hypnomark.validation.contract import Rule
from hypnomark.validation.offline_pages import make_offline

Rows = Sequence[Mapping[str, float]]
Check = Callable[[str, Rows | Mapping[str, Floats], Sequence[Rule]], Booleans]
"""A table's name, its rows or columns, and the rules -> (rows, rules): which are broken."""


@contextmanager
def checking(docs: Path) -> Iterator[Check]:
    """Yield a function that checks a table, and write Data Docs when the block ends.

    Data Docs are not encrypted, so the tables must hold nothing about a person.
    """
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
    yield partial(_check, context)
    context.build_data_docs()
    make_offline(docs)


def check_tables(
    tables: Mapping[str, tuple[Rows, Sequence[Rule]]], docs: Path
) -> dict[str, list[list[Rule]]]:
    """Return, for each table, the rules that each of its rows breaks."""
    with checking(docs) as check:
        return {
            name: [list(compress(rules, row)) for row in check(name, rows, rules)]
            for name, (rows, rules) in tables.items()
        }


def _check(
    context: Any, name: str, rows: Rows | Mapping[str, Floats], rules: Sequence[Rule]
) -> Booleans:
    asset = context.data_sources.add_pandas(name).add_dataframe_asset(name)
    definition = context.validation_definitions.add(
        gx.ValidationDefinition(
            name=name,
            data=asset.add_batch_definition_whole_dataframe("all"),
            suite=context.suites.add(_suite(name, rules)),
        )
    )
    table = pd.DataFrame(rows, columns=[rule.fact for rule in rules], dtype=float)
    outcome = definition.run(
        batch_parameters={"dataframe": table}, result_format={"result_format": "COMPLETE"}
    )
    broken = np.zeros(table.shape, bool)
    facts = list(table.columns)
    for result in outcome.results:
        fact = result.expectation_config.kwargs.get("column") if result.expectation_config else None
        if fact and not result.success:
            # An expectation that could not run gives no list, and then no row has passed it.
            failing_rows = result.result.get("unexpected_index_list", slice(None))
            broken[failing_rows, facts.index(fact)] = True
    return broken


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
