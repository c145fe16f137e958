"""Tell faults of IBM's service that pass from those that recur, and wait for the first kind."""

import re
from collections.abc import Callable
from http import HTTPStatus
from typing import TypeVar

import requests
from qiskit_ibm_runtime import exceptions
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from ..retrying import through_outage

T = TypeVar("T")

_PASSING_REFUSALS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
# The service's codes in the thousands are for a job that it rejects, such as 1517 for an unsupported instruction.
# These are the exceptions that IBM lists. The last two are for too many jobs and for maintenance: the job never ran.
_TURNED_AWAY = (1012, 1999)
_PASSING_CODES = (1004, 1006, 1008, 1010, 1011, *_TURNED_AWAY)
_RECURRING_CODES = (3211, 5302)  # those that it lists among the higher ones
_REJECTIONS = range(1000, 2000)
TURNED_AWAY_PAUSES = (60.0, 900.0)  # seconds before each further attempt
_SAID_TO_PASS = re.compile(r"internal|temporar|try again|retry", re.IGNORECASE)
_SAID_TO_RECUR = re.compile(r"not supported|unsupported|invalid", re.IGNORECASE)


def is_outage(error: BaseException) -> bool:
    """Whether a request failed on its way. The client wraps some of these, and hides the cause but for its context."""
    if isinstance(error, RequestsApiError):
        refused = HTTPStatus.BAD_REQUEST <= error.status_code < HTTPStatus.INTERNAL_SERVER_ERROR
        return not refused or error.status_code in _PASSING_REFUSALS
    if type(error) is exceptions.IBMRuntimeError:
        if isinstance(error.__context__, RequestsApiError):
            return is_outage(error.__context__)
        return "Failed to" in str(error)
    return isinstance(error, ConnectionError | TimeoutError | requests.RequestException | exceptions.IBMApiError)


def _code_of(failure: BaseException) -> int | None:
    code = re.search(r"Error code (\d+)", str(failure))
    return int(code[1]) if code else None


def was_turned_away(failure: BaseException) -> bool:
    return _code_of(failure) in _TURNED_AWAY


def must_recur(failure: BaseException) -> bool:
    """Whether a job that failed so would fail again. A code that IBM lists counts for more than the wording."""
    if not isinstance(failure, exceptions.RuntimeJobFailureError):
        return True
    if (code := _code_of(failure)) in (*_PASSING_CODES, *_RECURRING_CODES):
        return code in _RECURRING_CODES
    return (code in _REJECTIONS or bool(_SAID_TO_RECUR.search(str(failure)))) and not _SAID_TO_PASS.search(str(failure))


def patiently(request: Callable[[], T], show: Callable[[str], None] = lambda _: None) -> T:
    """Make a request of IBM's service until it gets through. ``show`` is told of each wait."""
    return through_outage(request, is_outage, show)
