"""What every model offers: one posterior, both as a PyMC model and computed exactly."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from bayestrial.data.events import Counts
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.priors import parts_of
from bayestrial.spec import Spec

if TYPE_CHECKING:
    import pymc as pm


Region = list[tuple[float, float]]
"""A highest posterior density region: one interval or, under a U-shaped density, more."""


class Posterior(ABC):
    """An exact posterior. Its two tables use the PyMC variables' names, so a fit can compare."""

    @abstractmethod
    def moments(self) -> dict[str, tuple[Array, Array]]:
        """The mean and standard deviation of each variable."""

    def errors(self) -> dict[str, tuple[Array, Array]]:
        """Bounds on the numerical error of each variable's mean and distribution function.

        It leaves out the variables whose error is too small to matter, which as a rule is all.
        """
        return {}

    @abstractmethod
    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        """Distribution functions of the parameters, each taking the variable's own shape."""

    def regions(self, level: float) -> dict[str, list[Region]]:
        """The highest posterior density region of each element of the variables that are rates."""
        return {}

    def mixtures(self) -> list[dict[str, Any]]:
        """The prior and posterior weights of each mixture prior, as `mixing.mixing` gives them."""
        return []


class Alternative(NamedTuple):
    """One of the models in an average, with its prior and posterior probabilities.

    One with no name stands for a component of a mixture prior, and so shares its parameters.
    """

    name: str
    model: "Model"
    prior_weight: float
    weight: float


class Model(Spec, ABC):
    thinning: ClassVar[int] = 1
    """How many steps the sampler takes for each draw kept: more for a model that mixes slowly."""

    def prepare(self, data: Any) -> Any:
        """`data`, checked to be of the kind that the model takes. None stands for no patients."""
        empty = self.no_data()
        if data is not None and not isinstance(data, type(empty)):
            raise InputError(f"give the data as {type(empty).__name__}, not {type(data).__name__}")
        return empty if data is None else data

    def no_data(self) -> Any:
        """The model's kind of data, with no patients."""
        return Counts(events=0, patients=0)

    @abstractmethod
    def pymc(self, data: Any) -> "pm.Model":
        """Build the generative PyMC model.

        Parameters
        ----------
        data : Outcomes, Counts or Times
            The patients, of the kind that the model takes.

        Returns
        -------
        pymc.Model
            A new model, with the priors and the observed outcomes.
        """

    @abstractmethod
    def exact(self, data: Any) -> Posterior:
        """Compute the same posterior with no sampling: in closed form, or by integration.

        Parameters
        ----------
        data : Outcomes, Counts or Times
            The patients, of the kind that the model takes.

        Returns
        -------
        Posterior
            Its `moments()` gives each variable's mean and standard deviation. That of a
            dose-toxicity model has further figures by dose.
        """

    @abstractmethod
    def describe(self) -> str:
        """Put the model and its prior into words.

        Returns
        -------
        str
            A sentence or two, fit for a protocol.
        """

    def alternatives(self, data: Any) -> list["Alternative"]:
        """The models that this one averages over, if any. A fit samples them one by one."""
        return []

    def prior_settings(self) -> dict[str, float]:
        """Each number of the prior that a sensitivity study can vary, with its present value."""
        return dict(self)["prior"].settings() if "prior" in type(self).model_fields else {}

    def usual_grid(self) -> dict[str, list[float]]:
        """The values of `prior_settings` that a sensitivity study tries unless told otherwise."""
        return dict(self)["prior"].usual_grid() if "prior" in type(self).model_fields else {}

    def describe_prior(self) -> str:
        """The prior alone, in a few words."""
        settings = ", ".join(f"{name} {value:g}" for name, value in self.prior_settings().items())
        return str(dict(self).get("prior", settings or "as the model states it"))


def components_of(model: Model) -> tuple[Array, list[Any]]:
    """The weights of the components of the model's `prior`, and the model under each of them."""
    weights, parts = parts_of(dict(model)["prior"])
    return weights, [model.model_copy(update={"prior": part}) for part in parts]
