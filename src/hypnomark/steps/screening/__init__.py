"""The stages of a screening study that a marker study does not share."""
