"""`labtomo report`: a page that shows a result, or how a run is going."""

from labtomo.reporting.files import Report, report
from labtomo.reporting.watching import watch

__all__ = ["Report", "report", "watch"]
