"""Sleep stages, electrodes and recordings: the types that every other package speaks in."""
