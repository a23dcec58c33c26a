"""The files that one stage of the pipeline hands to the next."""
