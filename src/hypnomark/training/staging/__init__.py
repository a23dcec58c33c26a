"""Train a lab's own stagers. Only `settings` is free of torch."""
