"""Fit networks and classical models. `evaluation` says how good they are."""
