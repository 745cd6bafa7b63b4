"""What a meta-analysis gives, for a rate or for a curve."""

from abc import ABC, abstractmethod

from bayestrial.numerics import Array
from bayestrial.priors.families import Prior
from bayestrial.priors.historical.cloud import Cloud


class Law(ABC):
    """The posterior of the centre and the spread, and the predictive law of a new study.

    Attributes
    ----------
    centre, spread, new
        A distribution for each parameter: its centre, its spread, and its value in a new study.
    """

    centre: list[Cloud]
    spread: list[Cloud]
    new: list[Cloud]

    @abstractmethod
    def log_odds(self, x: float = 0.0) -> Cloud:
        """In a new study, at the scaled dose `x`."""

    @abstractmethod
    def own(self, study: int) -> list[Cloud]:
        """The posterior log odds in each row of an earlier study."""

    @abstractmethod
    def matched(self) -> tuple[Array, list[Prior]]:
        """The weights and components of a mixture that stands for the predictive law."""

    def error(self, cloud: Cloud) -> float:
        """The numerical standard error of that cloud's mean, if it is large enough to matter."""
        return 0.0
