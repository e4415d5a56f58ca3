"""Airborne line data. A format gives a `LineTable` of columns, and a system's description makes that a survey."""
