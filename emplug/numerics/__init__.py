"""Matrices, inner products and derivatives that know nothing of a survey."""
