"""What stays the same over all calls of one estimator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from .._backends import Circuit, Runner
from .._circuit import Ansatz, DeviceTraits
from .._errors import Refusal
from .._protocols import Method, Options


def check_enough_wires(needed: int, device: Any) -> None:
    if device.wires is not None and len(device.wires) < needed:
        raise Refusal(f"The noisy device has too few wires: it has {len(device.wires)}, and {needed} are needed.")


class Setup(NamedTuple):
    """An estimator's options and method, and the runner of its noisy device.

    Attributes:
        entropy: the user's seed as a whole number, or a random one.
        wires: the estimator's own, or None for any.
    """

    options: Options
    method: Method
    runner: Runner
    entropy: int
    wires: Any = None

    @property
    def seed(self) -> int | None:
        return None if self.options.seed is None else self.entropy

    def with_options(self, **changes: Any) -> "Setup":
        return self._replace(options=replace(self.options, **changes))

    def traits_for(self, probes: Sequence[Circuit]) -> DeviceTraits:
        """The noisy device's traits on some circuits.

        A method that fits no noise runs the circuit as it is, unless the runner twirls every circuit.
        """
        traits = self.runner.traits_for(probes, self.options.twirls)
        if self.method.shares_calibration:
            return traits
        return traits._replace(twirls=self.runner.twirls, default_twirls=self.runner.default_twirls)

    def relabelled(self, ansatz: Ansatz) -> Ansatz:
        """Put an ansatz on the noisy device's wires: by label if the device has them all, and by position if not."""
        device, declared = self.runner.device, list(self.wires or ansatz.labels)
        if device is None or device.wires is None or set(declared) <= set(device.wires):
            return ansatz
        check_enough_wires(len(ansatz.labels), device)
        position = dict(zip(declared, device.wires))
        return Ansatz(tuple(position[label] for label in ansatz.labels), ansatz.gates)
