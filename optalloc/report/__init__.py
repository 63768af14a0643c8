"""The plots and the HTML page. matplotlib and jinja2 are imported only when they are used."""

from optalloc.report._page import write_report

__all__ = ["write_report"]
