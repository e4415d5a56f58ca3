"""Figures of data and models. They take plain arrays and surveys, and return a matplotlib Figure."""
