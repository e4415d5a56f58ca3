"""The time-domain simulation."""
