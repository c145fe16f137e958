"""The methods, side by side. To add one, write its files and put it in ``METHODS``."""

from .._protocols import Factored, Method, Options
from .cancellation import Cancellation
from .cancellation.forecast import overhead_of
from .extrapolation import Extrapolation
from .paper import Paper
from .paths import Paths
from .raw import Raw
from .simulation import Simulation

# With ``method=None`` the first serves, and the other factored ones take over what it cannot resolve, in this order.
METHODS: list[Method] = [Paths(), Simulation(), Cancellation(), Extrapolation(), Raw()]
NAMES = (*(method.name for method in METHODS), Paper.name)


def method_for(options: Options) -> Method:
    """The method that the options ask for, once it has checked them."""
    choices: dict[str | None, Method] = {method.name: method for method in METHODS}
    choices[None] = Paths(fallbacks=tuple(method for method in METHODS[1:] if isinstance(method, Factored)))
    if options.method not in tuple(choices):
        hint = " For the paper's own, set protocol='paper'." * (str(options.method) == Paper.name)
        raise ValueError(f"method must be one of {tuple(choices)}, not {options.method!r}.{hint}")
    method = Paper() if options.protocol == Paper.name else choices[options.method]
    method.check(options)
    return method
