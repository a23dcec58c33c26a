"""Files to plain typed objects."""
