"""One model a night: a weighted mean of a target's networks and of three ridge regressions."""
