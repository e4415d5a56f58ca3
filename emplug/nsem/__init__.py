"""The natural-source simulation."""
