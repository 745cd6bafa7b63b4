"""What every model offers: a PyMC face and an exact face of the same posterior."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bayestrial.numerics import Array
from bayestrial.spec import Spec

if TYPE_CHECKING:
    import pymc as pm


class Posterior(ABC):
    """An exact posterior. Its two tables use the PyMC variables' names, so a fit can compare."""

    @abstractmethod
    def moments(self) -> dict[str, tuple[Array, Array]]:
        """The mean and standard deviation of each variable."""

    @abstractmethod
    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        """Distribution functions of the parameters, each taking the variable's own shape."""


class Model(Spec, ABC):
    @abstractmethod
    def pymc(self, data: Any) -> "pm.Model":
        """A new generative model. Data and prior settings are `pm.Data`, so it compiles once."""

    @abstractmethod
    def exact(self, data: Any) -> Posterior:
        """The same posterior, in closed form or by quadrature."""

    @abstractmethod
    def describe(self) -> str:
        """The model and its prior, in a sentence."""
