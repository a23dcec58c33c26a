"""Whether the EEG follows a marker through the night, and how well a model does."""
