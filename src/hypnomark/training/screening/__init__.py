"""Choose, tune and assess a model of a feature table. Only `settings` is free of torch."""
