"""Follow a target through a recording: a finished file, a growing one, or a stream of samples."""
