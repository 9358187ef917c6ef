"""A result as one HTML page that works offline, and its figures for use in Python."""

from .rendering import figures, report_html

__all__ = ["figures", "report_html"]
