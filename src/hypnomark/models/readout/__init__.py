"""From a model's raw outputs to a value, an interval and probabilities. NumPy alone."""
