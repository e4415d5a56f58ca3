"""The report of an airborne inversion: one HTML page of tables and pictures, with no script."""

from emplug.plots.lines.page import write_line_report
from emplug.plots.lines.summary import LineSummary

__all__ = ["LineSummary", "write_line_report"]
