"""The HTTP service. `bento` is its entry point, and is imported on its own."""
