"""Functions of a QNode on the estimator: price it, validate it, submit it, report on it and analyse it again."""

from .pricing import plan
from .reports import compiled, reanalyze, report
from .submission import submit
from .validation import Validation, validate

__all__ = ["Validation", "compiled", "plan", "reanalyze", "report", "submit", "validate"]
