"""What every package builds on: types, safe writing, progress, and where files lie."""
