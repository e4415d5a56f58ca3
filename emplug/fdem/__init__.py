"""The frequency-domain simulation."""
