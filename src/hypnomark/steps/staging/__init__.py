"""The stages of a staging study that a marker study does not share."""
