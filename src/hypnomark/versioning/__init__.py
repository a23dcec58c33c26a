"""Keep a study's data in step with git and DVC."""
