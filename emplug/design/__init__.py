"""A mesh from a survey and an earth."""
