"""The epoch contract. `suite` runs it through Great Expectations, and is imported on its own."""

from hypnomark.validation.conform import admit, conform
from hypnomark.validation.contract import Contract, Rule
from hypnomark.validation.facts import measure, worst_electrode

__all__ = ["Contract", "Rule", "admit", "conform", "measure", "worst_electrode"]
