"""Learn the course of a timed target through the night."""
