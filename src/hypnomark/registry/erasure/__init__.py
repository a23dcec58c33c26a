"""The steps of `hypnomark.registry.erasing`, a module for each place that holds traces."""
