"""The model of a whole night: a weighted sum of a target's networks and three ridge regressions."""
