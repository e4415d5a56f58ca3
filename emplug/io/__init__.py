"""Readers and writers, one file for each format. They know nothing of case files."""
