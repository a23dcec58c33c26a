"""What a model of a marker's course through the night reads, and how it answers."""
