"""A user's own dose-toxicity curve, written as a few lines of PyMC."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayestrial.data.cells import Dose
from bayestrial.data.spaces import DoseSpace
from bayestrial.errors import InputError, suggest
from bayestrial.models.density import Density
from bayestrial.models.dose import MODELS
from bayestrial.models.general import Amounts, GeneralModel, amounts_of
from bayestrial.models.lattice import guarded_points
from bayestrial.numerics import Array
from bayestrial.text import chance

USUALLY_VARIED = 4  # settings; each has three values, and every combination is tried
TAKEN = (
    *("rate", "response_rate", "dose", "patient", "patients", "dlt", "dlts", "dlts_seen"),
    *("pending", "position", "weight", "dlt_so_far", "dlt_so_far_seen", "chain", "draw"),
    *("unlisted", "unlisted_patients", "unlisted_dlts", "unlisted_dlts_seen"),
)


def _plain(value: Any) -> Any:
    """A setting as a file could hold it, with its lists made tuples."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    if not isinstance(value, str | int | float) or value != value or value in (np.inf, -np.inf):
        raise ValueError(f"must be a finite number, text, true, false or a list, not {value!r}")
    return value


class CustomCurve(GeneralModel):
    """A dose-toxicity curve of your own, written in PyMC.

    It can be the `model` of any design. The posterior behind a decision needs no seed and states
    its numerical error. To name the curve in a trial file, or to save a fit, give it to `register`.

    Parameters
    ----------
    function : callable
        Called inside a `pm.Model` as ``function(doses, **settings)``, it creates the priors, which
        must be proper and continuous, and returns the DLT rate at each dose. `doses` is a NumPy
        array of floats: ranks from 1 if the doses are names, and a row for each combination if
        there are two drugs. The function must depend on nothing that changes between calls.
    settings : mapping, optional
        The function's keyword arguments: numbers, text or lists. Those left out take its defaults.
        `sensitivity` and `calibrate` can vary them by name.

    Examples
    --------
    >>> import bayestrial as bt
    >>> import numpy as np, pymc as pm, bayestrial as bt
    >>> def probit(doses, sd=1.0):
    ...     intercept = pm.Normal("intercept", -1, sd)
    ...     slope = pm.LogNormal("slope", 0, 0.5)
    ...     return pm.math.invprobit(intercept + slope * np.log(doses / 40))
    >>> model = bt.CustomCurve(probit, settings={"sd": 1.0})
    >>> design = bt.CRM(doses=[10, 20, 40, 80], target=0.25, model=model, estimate="mean")
    >>> design.next("10NNN 20NNN").dose
    40
    """

    function: Callable[..., Any] = Field(exclude=True)
    settings: dict[str, Annotated[Any, BeforeValidator(_plain)]] = {}

    def __init__(
        self, function: Callable[..., Any], settings: Mapping[str, Any] | None = None
    ) -> None:
        given = {} if settings is None else settings
        if callable(function) and isinstance(given, Mapping):
            given = _defaults(function) | dict(given)
        super().__init__(function=function, settings=given)  # type: ignore[call-arg]

    @model_validator(mode="after")
    def _takes_its_settings(self) -> Self:
        signature = inspect.signature(self.function)
        try:
            signature.bind(None, **self.settings)
        except TypeError as error:
            known = list(signature.parameters)[1:]
            unknown = [name for name in self.settings if name not in known]
            raise ValueError(
                f"{self.title} is called with the doses and then its settings, and that failed: "
                f"{error}. {suggest(unknown[0], known) if unknown and known else ''}".strip()
            ) from None
        return self

    def __hash__(self) -> int:
        return hash(
            (id(getattr(self.function, "__func__", self.function)), *sorted(self.settings.items()))
        )

    @property
    def curve(self) -> str:
        """The function's name."""
        return getattr(self.function, "__name__", type(self.function).__name__)

    @property
    def title(self) -> str:
        return f'the curve "{self.curve}"'

    def chances(self, amounts: Array, listed: int) -> Sequence[Any]:
        import pymc as pm
        import pytensor.tensor as pt

        try:
            with np.errstate(all="ignore"):
                given = self.function(amounts.copy(), **self.settings)
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
            raise InputError(f"{self.title} failed with {cause}") from error
        for name in set(TAKEN) & set(pm.modelcontext(None).named_vars):
            raise InputError(
                f'{self.title} has a variable named "{name}", which a fit needs for its own. '
                "Give it another name."
            )
        try:
            rate = pt.as_tensor(given).astype("float64")
        except (TypeError, ValueError, NotImplementedError):
            raise InputError(
                f"{self.title} must return the DLT rate at each dose, but returned {given!r:.60}"
            ) from None
        return 1 - rate, rate

    def check_doses(self, doses: Sequence[Dose]) -> None:
        self.density(doses if isinstance(doses, tuple) else tuple(doses))

    def density(self, doses: tuple[Dose, ...], others: Amounts = ()) -> Density:
        if others and not _follows_amounts(self, doses, others):
            raise InputError(
                f"a patient had a dose that is not listed, and {self.title} has no rate there. It "
                "would have one if its rate at a dose depended on that dose's amount alone, and "
                "not on the other doses or their order."
            )
        return super().density(doses, others)

    def cautions(self, doses: Sequence[Dose]) -> list[str]:
        doses = doses if isinstance(doses, tuple) else tuple(doses)
        mass, _, rates = _prior_points(self.density(doses))
        pairs = np.argwhere(DoseSpace.of(doses).steps == 1)
        pairs = pairs[DoseSpace.of(doses).at_or_above[pairs[:, 0], pairs[:, 1]]]
        falls = float(mass @ (rates[pairs[:, 1]] < rates[pairs[:, 0]] - 1e-9).any(axis=0))
        if falls < 1e-6:
            return []
        return [
            f'The curve "{self.curve}" can fall as the dose rises: the prior probability of that '
            f"is {chance(falls)}. Designs take a higher dose to be more toxic, so consider a prior "
            "that keeps the slope above 0."
        ]

    def describe(self) -> str:
        settings = f", with {self.describe_prior()}" if self.settings else ""
        return f'The custom curve "{self.curve}", written in PyMC{settings}.'

    def describe_prior(self) -> str:
        return ", ".join(f"{k} = {v}" for k, v in self.settings.items()) or super().describe_prior()

    def prior_settings(self) -> dict[str, float]:
        return {k: float(v) for k, v in self.settings.items() if type(v) in (int, float)}

    def usual_grid(self) -> dict[str, list[float]]:
        """Half and twice each of the first few settings that are not 0."""
        numbers = [item for item in self.prior_settings().items() if item[1]][:USUALLY_VARIED]
        return {name: sorted([value / 2, value, value * 2]) for name, value in numbers}

    def setting_names(self) -> list[str]:
        return list(self.settings)

    def varied(self, name: str, value: Any) -> Self:
        return self.replace(settings=self.settings | {name: value})

    @classmethod
    def adopt(cls, function: Callable[..., Any]) -> Self:
        """The curve that a registered function stands for. A file may give its settings."""
        return cls.model_construct(function=function, settings=_defaults(function))

    def identity(self) -> Any:
        return self.function if type(self) is CustomCurve else type(self)

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        for key in keys.keys() - {"settings"}:
            raise InputError(
                f'unknown key "{key}". A custom curve takes settings = {{ ... }} alone.'
            )
        given = keys.get("settings", {})
        return self.replace(
            settings=self.settings | dict(given) if isinstance(given, Mapping) else given
        )

    def to_dict(self) -> dict[str, Any]:
        return {"curve": MODELS.name_of(self)} | super().to_dict()


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """The defaults that a file could hold. They are kept, so a saved fit says what was used."""
    found = {}
    for name, parameter in list(inspect.signature(function).parameters.items())[1:]:
        if isinstance(parameter.default, str | int | float) and parameter.default not in (
            np.inf,
            -np.inf,
        ):
            found[name] = parameter.default
    return found


def _prior_points(density: Density) -> tuple[Array, Array, Array]:
    """Weights, parameters (point, element) and DLT rates (dose, point) that cover the prior."""
    points, log_volume = guarded_points(density.frame, density.cover[1:], 8 * density.pilot, 0)
    log_prior, parameters, chances = density.at(points)
    mass = np.exp(log_prior + log_volume - (log_prior + log_volume).max())
    return mass / mass.sum(), parameters, chances[1]


@lru_cache(maxsize=128)
def _follows_amounts(curve: CustomCurve, doses: tuple[Dose, ...], others: Amounts) -> bool:
    """Whether adding doses leaves the rates alone, and a dose given twice has one rate."""
    own, lowest = curve.density(doses), amounts_of(doses)[0].tolist()
    twice = (tuple(lowest) if isinstance(lowest, list) else lowest,)
    mass, parameters, rates = _prior_points(own)

    def agrees(added: Amounts, expected: Array) -> bool:
        density = GeneralModel.density(curve, doses, added)
        if density.shapes != own.shapes:
            return False
        found = density.chances(parameters)[1, : len(expected)]
        return bool(np.allclose(found[:, mass > 0], expected[:, mass > 0]))

    try:
        if not agrees(twice, np.vstack([rates, rates[0]])):
            return False
    except InputError:
        return False
    return agrees(others, rates)
