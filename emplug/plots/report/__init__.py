"""The report of an inversion: one HTML file, which a browser draws without a network."""

from emplug.plots.report.page import write_report
from emplug.plots.report.summary import InversionSummary

__all__ = ["InversionSummary", "write_report"]
