"""What a trained model consists of, and what training and prediction both need to read it."""
