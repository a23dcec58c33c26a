"""What commands do to a study: make, upgrade, fill, withdraw from, retrain and bundle it."""
