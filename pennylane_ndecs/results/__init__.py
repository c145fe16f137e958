"""What ``report`` and ``plan`` return, and how those results are shaped, printed and exported."""

from .records import Cost, Estimate

__all__ = ["Cost", "Estimate"]
