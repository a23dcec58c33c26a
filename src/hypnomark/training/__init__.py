"""Train networks and find out how good they are. Only `settings` is free of torch."""
