"""The options that the device and the transform share, checked once."""

import numbers
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._errors import MAX_CALIBRATION_CIRCUITS, MAX_TWIRLS, check_limit

# These options leave a call's name in the journal as it is.
_INCIDENTAL = ("journal", "executor", "progress", "seed", "shot_limit", "time_limit", "same_device")
_TOO_MANY = 2**62  # counts are summed in 64-bit integers


def check_executor(executor: Any) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )


def entropy_of(seed: Any) -> int:
    """One whole number from a seed, a NumPy generator, a JAX key, or None."""
    if type(seed).__module__.startswith("jax") and (np.ndim(seed) or "key" in str(seed.dtype)):
        import jax

        return int.from_bytes(np.asarray(jax.random.key_data(seed), ">u4").tobytes())
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise ValueError(
            f"seed must be a whole number of at least 0, a NumPy generator, a JAX key or None, not {seed!r}."
        )
    return int(seed)


def _is_count(value: Any, least: int) -> bool:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return bool(number and least <= value < _TOO_MANY and value == int(value))


def _checked_range(given: Any) -> tuple[int, int]:
    ends = (
        tuple(given) if isinstance(given, tuple | list) or (isinstance(given, np.ndarray) and given.ndim == 1) else ()
    )
    if len(ends) != 2 or not all(_is_count(end, 1) for end in ends) or ends[0] > ends[1]:
        raise ValueError(
            f"shot_range must be two whole numbers of at least 1, the least shots and then the most, not {given!r}."
        )
    return int(ends[0]), int(ends[1])


@dataclass(frozen=True, kw_only=True)
class Options:
    """The user's options, which ``Estimator`` describes. Each method checks those that bear on it."""

    shot_budget: int | None = None
    gradient_budget: int | None = None
    shot_limit: int | None = None
    precision: float | None = None
    protocol: str = "factored"
    n_cliffords: int | None = None
    n_patterns: int | None = None
    pattern_distribution: str = "sparse"
    max_terms: int | None = None
    twirls: int | None = None
    journal: str | os.PathLike[str] | None = None
    executor: Executor | None = None
    progress: bool | None = None
    seed: Any = None
    optimize: bool | None = None
    method: str | None = None
    max_circuits: int | None = None
    shot_range: tuple[int, int] | None = None
    max_bond: int | None = None
    time_limit: float | None = None
    same_device: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """The options among a function's arguments."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    def __post_init__(self) -> None:
        for name, least in (
            ("shot_budget", 1),
            ("gradient_budget", 1),
            ("shot_limit", 0),
            ("n_cliffords", 1),
            ("n_patterns", 1),
            ("max_terms", 1),
            ("max_bond", 1),
            ("max_circuits", 1),
            ("twirls", 0),
        ):
            value = getattr(self, name)
            if value is not None:
                if isinstance(value, int | float) and value >= _TOO_MANY:
                    raise ValueError(f"{name}={value!r} is too large: it must be below {_TOO_MANY:.1e}.")
                if not _is_count(value, least):
                    raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
                object.__setattr__(self, name, int(value))
        check_limit(self.twirls or 0, MAX_TWIRLS, "twirls", "Sixteen cancel any error on two wires to first order.")
        for name in ("n_cliffords", "n_patterns"):
            check_limit(getattr(self, name) or 0, MAX_CALIBRATION_CIRCUITS, f"for {name}", "Lower it, or leave it out.")
        if self.shot_range is not None:
            object.__setattr__(self, "shot_range", _checked_range(self.shot_range))
        if self.precision is not None and not (
            isinstance(self.precision, numbers.Real) and 0 < self.precision < np.inf
        ):
            raise ValueError(f"precision must be a positive number, not {self.precision!r}.")
        is_time = isinstance(self.time_limit, numbers.Real) and not isinstance(self.time_limit, bool)
        if self.time_limit is not None and not (is_time and 0 <= self.time_limit < np.inf):
            raise ValueError(f"time_limit must be a number of seconds of at least 0, not {self.time_limit!r}.")
        for name, choices in (
            ("protocol", ("factored", "paper")),
            ("pattern_distribution", ("sparse", "uniform")),
            ("progress", (None, True, False)),
            ("optimize", (None, True, False)),
            ("same_device", (True, False)),
        ):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}.")
        if self.journal is not None and not isinstance(self.journal, str | os.PathLike):
            raise ValueError(f"journal must be a path, not {self.journal!r}.")
        check_executor(self.executor)
        if not isinstance(self.seed, np.random.Generator):
            entropy_of(self.seed)

    @property
    def allows_simulators(self) -> bool:
        """Whether a simulator may run unasked. ``max_terms`` turns that off, and ``max_bond`` turns it on again."""
        return self.max_terms is None or self.max_bond is not None

    def of_experiment(self) -> dict[str, Any]:
        """The options that change what is measured, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name not in _INCIDENTAL}

    def __getstate__(self) -> dict[str, Any]:
        """An executor belongs to its process, so a copy works on threads. Its results are the same."""
        return {**self.__dict__, "executor": None}
