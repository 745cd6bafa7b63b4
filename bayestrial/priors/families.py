"""The families of prior distribution."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bayestrial.spec import Pair, Spec


def _proper(value: float) -> float:
    if value <= 0:
        raise ValueError(f"{value:g} gives an improper prior; it must be above 0")
    if not 1e-6 <= value <= 1e6:
        raise ValueError(f"{value:g} is too extreme to integrate; keep it from 1e-6 to 1e6")
    return value


Proper = Annotated[float, AfterValidator(_proper)]
Location = Annotated[float, Field(ge=-50, le=50)]


def _single(prior: Any) -> Any:
    """Refuse a mixture, for a key that cannot take one."""
    if isinstance(prior, Mapping | Prior) and "components" in dict(prior):
        raise ValueError("this prior cannot be a mixture; give a single distribution")
    return prior


class Prior(Spec):
    """A prior whose numbers a sensitivity study can vary by name."""

    usually_varied: ClassVar[tuple[str, ...]] = ()
    usual_factors: ClassVar[tuple[float, ...]] = (1 / 2, 1, 2)

    @model_validator(mode="before")
    @classmethod
    def _not_a_mixture(cls, keys: Any) -> Any:
        return keys if "components" in cls.model_fields else _single(keys)

    def usual_grid(self) -> dict[str, list[float]]:
        """The values that a sensitivity study tries unless it is told otherwise."""
        present = self.settings()
        return {
            name: [float(f"{present[name] * factor:.12g}") for factor in self.usual_factors]
            for name in self.usually_varied
        }

    def settings(self) -> dict[str, float]:
        """Each number that can be varied, with its present value."""
        return {key: value for key, value in self if isinstance(value, float)}

    def varied(self, name: str, value: float) -> Self:
        """A copy with one of `settings` changed."""
        return self.replace(**{name: value})

    def __str__(self) -> str:
        numbers = ", ".join(f"{k} {v:g}" for k, v in self if isinstance(v, float))
        return f"{type(self).__name__}({numbers})"


class Normal(Prior):
    """A normal prior. Name its spread as `variance` or as `sd`.

    Parameters
    ----------
    family : {"normal"}
        The kind of prior, as a trial file names it.
    mean : float, default 0
        The mean.
    variance : float, optional
        The variance.
    sd : float, optional
        In place of `variance`, the standard deviation.
    """

    family: Literal["normal"] = "normal"
    mean: Location = 0.0
    variance: Proper | None = None
    sd: Proper | None = None

    usually_varied = ("variance",)
    usual_factors = (1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8)

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        if (self.variance is None) == (self.sd is None):
            raise ValueError("a normal prior takes either variance or sd; give exactly one")
        return self

    @property
    def scale(self) -> float:
        """The standard deviation, however the spread was named."""
        return self.sd or math.sqrt(self.variance or 0)

    def breadth(self) -> float:
        """A measure by which priors of this family are more or less vague."""
        return self.scale

    def settings(self) -> dict[str, float]:
        return {"variance": self.scale**2, "sd": self.scale} | super().settings()

    def varied(self, name: str, value: float) -> Self:
        cleared = {} if name == "mean" else {"variance": None, "sd": None}
        return self.replace(**{**cleared, name: value})


class Gamma(Prior):
    """A gamma prior, with mean `shape / rate`.

    Parameters
    ----------
    family : {"gamma"}
        The kind of prior, as a trial file names it.
    shape : float
        The shape. On a hazard, it is worth so many events.
    rate : float
        The rate. On a hazard, it is worth so many patient-years.
    """

    family: Literal["gamma"] = "gamma"
    shape: Proper
    rate: Proper

    usually_varied = ("shape", "rate")

    def breadth(self) -> float:
        """A measure by which priors of this family are more or less vague."""
        return 1 / self.shape


class Exponential(Prior):
    """An exponential prior, named by its mean.

    Parameters
    ----------
    family : {"exponential"}
        The kind of prior, as a trial file names it.
    mean : float, default 1
        The mean.
    """

    family: Literal["exponential"] = "exponential"
    mean: Proper = 1.0

    usually_varied = ("mean",)
    usual_factors = (1 / 4, 1 / 2, 1, 2, 4)

    @property
    def shape(self) -> float:
        return 1.0

    @property
    def rate(self) -> float:
        return 1 / self.mean


class Beta(Prior):
    """A beta prior, worth `a` patients with the event and `b` without.

    Parameters
    ----------
    family : {"beta"}
        The kind of prior, as a trial file names it.
    a : float
        The first shape.
    b : float
        The second shape.
    """

    family: Literal["beta"] = "beta"
    a: Proper
    b: Proper

    usually_varied = ("a", "b")
    usual_factors = (1 / 2, 1, 4)

    def breadth(self) -> float:
        """A measure by which priors of this family are more or less vague."""
        return 1 / (self.a + self.b)


class BivariateNormal(Prior):
    """A normal prior on the intercept and the log slope, in that order.

    Parameters
    ----------
    family : {"bivariate_normal"}
        The kind of prior, as a trial file names it.
    mean : pair of float
        The two means.
    sd : pair of float
        The two standard deviations.
    correlation : float, default 0
        The correlation between the intercept and the log slope.
    """

    family: Literal["bivariate_normal"] = "bivariate_normal"
    mean: Pair[Location]
    sd: Pair[Proper]
    correlation: Annotated[float, Field(gt=-1, lt=1)] = 0.0

    usually_varied = ("intercept_sd", "log_slope_sd")

    def breadth(self) -> float:
        """A measure by which priors of this family are more or less vague."""
        return self.sd[0] * self.sd[1] * math.sqrt(1 - self.correlation**2)

    def settings(self) -> dict[str, float]:
        return {
            "intercept_mean": self.mean[0],
            "intercept_sd": self.sd[0],
            "log_slope_mean": self.mean[1],
            "log_slope_sd": self.sd[1],
            "correlation": self.correlation,
        }

    def varied(self, name: str, value: float) -> Self:
        numbers: list[Any] = list((self.settings() | {name: value}).values())
        return self.replace(mean=numbers[0:4:2], sd=numbers[1:4:2], correlation=numbers[4])

    def __str__(self) -> str:
        return (
            f"BivariateNormal(means {self.mean[0]:g} and {self.mean[1]:g}, "
            f"sds {self.sd[0]:g} and {self.sd[1]:g}, correlation {self.correlation:g})"
        )
