"""Carry out one call: its rounds, the calibrations that it keeps, its journal and its replay."""

from .answers import Answer, Reply
from .call import Call
from .destination import Destination
from .engine import Engine, Ticket
from .notices import issue_without_device
from .options import Options, check_executor, entropy_of
from .price import Price, widest_cone
from .register import Register, check_enough_wires
from .request import BOTH, JACOBIANS, VALUES, Request
from .tasks import Task

__all__ = [
    "BOTH",
    "JACOBIANS",
    "VALUES",
    "Answer",
    "Call",
    "Destination",
    "Engine",
    "Options",
    "Price",
    "Register",
    "Reply",
    "Request",
    "Task",
    "Ticket",
    "check_enough_wires",
    "check_executor",
    "entropy_of",
    "issue_without_device",
    "widest_cone",
]
