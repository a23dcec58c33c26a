"""Hypnograms: their forms, their words and numbers, and their place on a recording's clock."""
