"""Solves at fixed frequencies, for controlled and for natural sources."""
