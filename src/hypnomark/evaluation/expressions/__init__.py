"""The conditions and formulas in params.yaml. They are parsed and interpreted, never executed."""

from hypnomark.evaluation.expressions.interpreter import Interpreter, Outcome
from hypnomark.evaluation.expressions.syntax import Expression, parse

__all__ = ["Expression", "Interpreter", "Outcome", "parse"]
