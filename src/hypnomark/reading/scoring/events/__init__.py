"""Scored apnoeas, hypopnoeas and arousals: their names, their lists, and their place in time."""
