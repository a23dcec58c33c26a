"""Sleep staging on arrays: the default stager, and what every stager shares. No torch."""
