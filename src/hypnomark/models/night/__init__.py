"""A whole night as one row of numbers, in training and in prediction alike."""
