"""Score a study's models on another cohort, without storing it or training."""
