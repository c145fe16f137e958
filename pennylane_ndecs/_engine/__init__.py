"""Carry out one call: name it, look it up, plan it, run its rounds and record it. It knows no method by name."""

from .answers import Answer, Reply
from .attempts import Attempt
from .engine import Engine, Ticket
from .history import History, history_of, restore_history
from .notices import issue_without_device
from .planning import plan_call
from .price import Price, total_of, widest_cone
from .provenance import Source
from .request import BOTH, JACOBIANS, VALUES, NamedCall, Request
from .setup import Setup, check_enough_wires
from .tasks import Task
