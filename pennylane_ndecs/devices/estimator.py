"""The ``ndecs.estimator`` device."""

import contextlib
import contextvars
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.exceptions import DeviceError

from .._backends import runner_for
from .._engine import JACOBIANS, VALUES, Engine, Reply, Setup, Ticket, check_enough_wires, history_of, restore_history
from .._errors import Refusal
from .._journal import Journal, check_journal_path
from .._legacy import EarlierCalls, estimator_record, migrated
from .._methods import method_for
from .._preprocess import Expansion, by_parity_checks, lowering
from .._protocols import DEFAULT_BUDGET, Options, entropy_of
from .base import PauliDevice
from .emulator import Emulator
from .keywords import suggesting

# While a model is being priced, this answers for every estimator, given the estimator, its tapes and what is wanted.
REHEARSAL = contextvars.ContextVar[Callable[..., list[np.ndarray]] | None]("rehearsal", default=None)


class Estimator(PauliDevice):
    """Returns the noiseless values of circuits that it runs on a noisy device.

    Args:
        wires: A number, labels, or None for any.
        shots: Deprecated by PennyLane: set shots on the QNode.
        noisy_device: A PennyLane device or the name of one. It need only answer ``expval`` of Pauli words.
            The default is ``ndecs.emulator``, seeded from ``seed``.
        device_options: Keyword arguments for a noisy device that is given by name.
        shot_budget: The most device shots for one circuit's measurements, all bases and calibration together.
            Without it or any shots, the noisy device gives exact values if it can, and gets 100,000 if not.
        gradient_budget: The most device shots for one backward pass, all shifted circuits together.
        shot_limit: The most device shots over the device's life. A call that could pass it is refused before it
            spends any.
        precision: The standard error at which to stop sampling.
        protocol: ``"factored"``, or ``"paper"`` for the paper's Algorithm 1.
        n_cliffords: Clifford circuits in each basis. By default they are chosen.
        n_patterns: Insertion patterns in each basis, the empty one included. By default they are chosen.
        pattern_distribution: ``"sparse"`` or ``"uniform"``, for the paper's protocol only.
        max_terms: The most Pauli strings that any classical sum holds at once for one term. Where the sum fails, an
            extrapolation's truncated sums hold just so many. By default they grow with the shots. Once it is set, no
            simulator runs unless ``method="simulation"`` or ``max_bond`` asks for one.
        twirls: Pauli frames for each circuit, readout included. By default every device is twirled, unless its
            noise is known to be Pauli noise.
        journal: A file that keeps every reading and result, so that none is paid for twice.
        executor: A ``concurrent.futures.Executor`` for the classical work, which otherwise runs on threads.
        progress: True or False forces the progress bar on or off. By default long runs show it in a terminal.
        seed: A whole number, a NumPy generator or a JAX key. On a seeded noisy device it fixes the results.
        optimize: Whether the circuit may be rewritten into fewer gates. By default it is for a Qiskit backend with a
            coupling map, unless ``optimization_level=0`` is set. On other devices True uses only the pairs of wires
            that the circuit couples.
        method: None lets the estimator choose for each term. ``"paths"``, ``"simulation"``, ``"cancellation"`` and
            ``"extrapolation"`` force one. ``"raw"`` mitigates nothing, and also gives ``sample``, ``counts`` and
            ``probs`` on up to 24 wires.
        max_circuits: The most device circuits for one circuit's measurements, as ``shot_budget`` is for shots.
        shot_range: The least and the most shots that the noisy device takes for one circuit. Circuits then get equal
            shots where that costs little.
        max_bond: The largest bond dimension of a matrix product state. By default a limit on work sets it.
        time_limit: The most processor seconds over the device's life, as ``shot_limit`` is for shots. It counts the
            forecast time, so it needs IBM's service or one of its fake backends.
        same_device: Whether to take the journal's readings for this noisy device's, though its attributes differ from
            those of the device that gave them.

    Returns:
        The device ``ndecs.estimator``.

    Raises:
        TypeError: An option is unknown.
        ValueError: An option has a bad value.
        DeviceError: The noisy device cannot serve, or a circuit or measurement is not supported.

    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=100_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{circuit(0.5):.1f}")
    0.9
    """

    name = "ndecs.estimator"

    @suggesting
    def __init__(
        self,
        wires: Any = None,
        *,
        shots: Any = None,
        noisy_device: Any = None,
        device_options: dict[str, Any] | None = None,
        shot_budget: int | None = None,
        gradient_budget: int | None = None,
        shot_limit: int | None = None,
        precision: float | None = None,
        protocol: str = "factored",
        n_cliffords: int | None = None,
        n_patterns: int | None = None,
        pattern_distribution: str = "sparse",
        max_terms: int | None = None,
        twirls: int | None = None,
        journal: str | os.PathLike[str] | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        seed: Any = None,
        optimize: bool | None = None,
        method: str | None = None,
        max_circuits: int | None = None,
        shot_range: tuple[int, int] | None = None,
        max_bond: int | None = None,
        time_limit: float | None = None,
        same_device: bool = False,
    ) -> None:
        parsed = Options.among(locals())
        super().__init__(wires, shots)
        entropy = entropy_of(parsed.seed)
        if noisy_device is None or isinstance(noisy_device, str):
            name, defaults = noisy_device or Emulator.name, {"wires": self.wires}
            if name == Emulator.name:
                defaults.update(seed=entropy, executor=parsed.executor)
            noisy_device = qml.device(name, **{**defaults, **(device_options or {})})
        elif device_options is not None:
            raise ValueError("device_options applies only when noisy_device is a name, and here it is a device.")
        if issubclass(type(noisy_device), qml.devices.LegacyDevice):
            noisy_device = qml.devices.LegacyDeviceFacade(noisy_device)
        if not isinstance(noisy_device, qml.devices.Device):
            raise ValueError(
                f"noisy_device must be a PennyLane device or the name of one, not {type(noisy_device).__name__}. "
                "Wrap a Qiskit backend in qml.device('qiskit.remote', wires=..., backend=backend)."
            )
        check_enough_wires(len(self.wires or ()), noisy_device)
        if parsed.journal is not None:
            check_journal_path(parsed.journal)
        self._noisy_device = noisy_device
        self._start(parsed, entropy)

    def _start(self, options: Options, entropy: int, journal: Journal | None = None) -> None:
        method = method_for(options)
        runner = runner_for(self._noisy_device, options.twirls, options.optimize if method.rewrites else False)
        if options.time_limit is not None and runner.quote([]).seconds is None:
            raise Refusal(
                f"The processor time of {runner.name} cannot be forecast. Set shot_limit in place of time_limit."
            )
        if journal is None and options.journal is not None:
            journal = Journal(options.journal, migrated)
        self._archive = None if journal is None else EarlierCalls(journal)
        self._engine = Engine(Setup(options, method, runner, entropy, self.wires), journal, self._archive)

    def __getstate__(self) -> dict[str, Any]:
        """A small record that names no private class. An executor belongs to its process, so it is left out."""
        setup, journal = self._engine.setup, self._engine.log.journal
        options = {**vars(setup.options), "executor": None, "journal": journal and str(journal.path)}
        return {
            **super().__getstate__(),
            "noisy_device": self._noisy_device,
            "options": options,
            "entropy": setup.entropy,
            "history": history_of(self._engine),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = estimator_record(state)
        super().__setstate__(record)
        self._noisy_device = record["noisy_device"]
        self._start(Options.among(record["options"]), record["entropy"], record.get("open_journal"))
        restore_history(self._engine, record["history"])

    @property
    def noisy_device(self) -> Any:
        """The device that runs the circuits."""
        return self._noisy_device

    def clear_calibrations(self) -> None:
        """Forget what earlier calls learned about the noise."""
        self._engine.clear_calibrations()

    def setup_execution_config(self, config: ExecutionConfig | None = None, circuit: Any = None) -> ExecutionConfig:
        config = super().setup_execution_config(config, circuit)
        if self._engine.setup.options.gradient_budget and config.gradient_method not in (None, "device", "backprop"):
            raise DeviceError(
                "gradient_budget needs diff_method='best' and max_diff=1: under any other method, shifted circuits "
                "arrive as ordinary calls. shot_limit holds under all of them."
            )
        return config

    @property
    def _gives_samples(self) -> bool:
        return self._engine.setup.method.gives_samples

    def _lowering(self, first_order: bool = True) -> Any:
        """A journal's earlier parts find a call only by the gates and the wires that it had then."""
        return lowering(
            self.wires,
            first_order,
            recognises=not (self._archive and self._archive.has_any),
            samples=self._gives_samples,
            projectors=self._projector_words,
            by_kind=self._engine.setup.runner.has_readout_rules,
            saves_wires=not (self._archive and self._archive.is_from_a_release),
        )

    def _projector_words(self, obs: Any, shots: int | None) -> Expansion:
        if self._archive and (earlier := self._archive.expanding()):
            return earlier(obs, shots)
        options, runner = self._engine.setup.options, self._engine.setup.runner
        if options.precision:
            return by_parity_checks(obs, options.precision**-2)
        default = None if runner.has_exact_values() else DEFAULT_BUDGET
        return by_parity_checks(obs, options.shot_budget or shots or self._noisy_device.shots.total_shots or default)

    @contextlib.contextmanager
    def _tracking(self, executions: int) -> Iterator[None]:
        """A context whose circuits and shots go to the tracker, if they were really sent."""
        try:
            yield
        finally:
            sent = self._engine.meter.report()
            if self.tracker.active:
                self._track(executions, sent.shots, circuits=sent.circuits)

    def _run(self, tapes: Sequence[Any], wanted: str, detailed: bool = False, ticket: Ticket | None = None) -> Reply:
        with self._tracking(len(tapes) * (wanted == VALUES)):
            return self._engine.run(tapes, wanted, detailed, ticket)

    def _values(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        if rehearsal := REHEARSAL.get():
            return rehearsal(self, tapes, VALUES)
        return self._run(tapes, VALUES).by_tape(lambda answer: answer.values)

    def _jacobians(self, tapes: Sequence[Any]) -> list[np.ndarray]:
        if rehearsal := REHEARSAL.get():
            return rehearsal(self, tapes, JACOBIANS)
        return self._run(tapes, JACOBIANS).by_tape(lambda answer: answer.jacobians)
