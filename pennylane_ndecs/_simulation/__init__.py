"""Simulators of states: a dense noisy state of a few wires, and Aer's state vectors and matrix product states."""

from . import dense
from .adjoint import decay_derivatives
from .convergence import USUAL_WORK, Converged, Limits, converged, ladder_of
from .dense import MOST_WIRES as MOST_DENSE_WIRES
from .light_cones import LightCone, light_cone_of, window_of
from .states import pure_values, work_of
