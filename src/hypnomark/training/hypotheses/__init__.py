"""The small models of supported hypotheses, each of which reads one measure."""
