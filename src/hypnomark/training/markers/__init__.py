"""What the networks of a marker study learn from, and how they are fitted."""
