"""Folds, scores, tests, calibration and the gate, for every kind of model and without torch."""
