"""What a mixture is worth: its effective sample size, by three methods."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bayestrial.numerics import Array

FLATTENING = 100  # Morita's baseline prior has this many times less information than one unit
_SHARES = special.expit(np.linspace(-30, 30, 4001))


class Parts(ABC):
    """The components of a mixture on a line. Each method has them on its last axis."""

    mean: Array
    variance: Array

    @abstractmethod
    def quantile(self, share: Array) -> Array: ...

    @abstractmethod
    def local(self, x: Array) -> tuple[Array, Array, Array]:
        """The log density, its slope, and minus its second derivative."""

    @abstractmethod
    def information(self, x: Any, truth: Any) -> Any:
        """What one unit of data is expected to add to that curvature at `x`."""

    @abstractmethod
    def baseline(self, mode: float) -> float:
        """The curvature, at `mode`, of a prior with that mean and almost no information."""

    @abstractmethod
    def own_ratio(self) -> Array:
        """Each component's expected local-information ratio; NaN where it diverges."""

    def matched(self, mean: float, variance: float) -> float:
        """The size of the one component that has these moments."""
        return 1 / (self.information(mean, mean) * variance)


class Betas(Parts):
    """The unit is a patient."""

    def __init__(self, priors: Sequence[Any]) -> None:
        self.a, self.b = np.array([[prior.a, prior.b] for prior in priors]).T
        self.mean = self.a / (self.a + self.b)
        self.variance = self.mean * (1 - self.mean) / (self.a + self.b + 1)

    def quantile(self, share: Array) -> Array:
        return special.betaincinv(self.a, self.b, share).clip(1e-100, 1 - 1e-14)

    def local(self, x: Array) -> tuple[Array, Array, Array]:
        a, b = self.a - 1, self.b - 1
        height = a * np.log(x) + b * np.log1p(-x) - special.betaln(self.a, self.b)
        return height, a / x - b / (1 - x), a / x**2 + b / (1 - x) ** 2

    def information(self, x: Any, truth: Any) -> Any:
        return truth / x**2 + (1 - truth) / (1 - x) ** 2

    def baseline(self, mode: float) -> float:
        return sum((side / FLATTENING - 1) / side**2 for side in (mode, 1 - mode))

    def own_ratio(self) -> Array:
        ratio = (self.a > 1) * self.b + (self.b > 1) * self.a
        return np.where(np.minimum(self.a, self.b) < 1, np.nan, ratio)

    def matched(self, mean: float, variance: float) -> float:
        return super().matched(mean, variance) - 1


class Gammas(Parts):
    """The unit is that of the time at risk."""

    def __init__(self, priors: Sequence[Any]) -> None:
        self.shape, self.rate = np.array([[prior.shape, prior.rate] for prior in priors]).T
        self.mean, self.variance = self.shape / self.rate, self.shape / self.rate**2

    def quantile(self, share: Array) -> Array:
        return np.maximum(special.gammaincinv(self.shape, share) / self.rate, 1e-100)

    def local(self, x: Array) -> tuple[Array, Array, Array]:
        power = self.shape - 1
        scale = self.shape * np.log(self.rate) - special.gammaln(self.shape)
        return scale + power * np.log(x) - self.rate * x, power / x - self.rate, power / x**2

    def information(self, x: Any, truth: Any) -> Any:
        return truth / x**2

    def baseline(self, mode: float) -> float:
        return (mode / FLATTENING - 1) / mode**2

    def own_ratio(self) -> Array:
        return np.where(self.shape < 1, np.nan, (self.shape > 1) * self.rate)


class Normals(Parts):
    """The unit is an observation with the standard deviation `sigma`."""

    def __init__(self, priors: Sequence[Any], sigma: float) -> None:
        self.mean, self.sd = np.array([[prior.mean, prior.scale] for prior in priors]).T
        self.variance, self.sigma = self.sd**2, sigma

    def quantile(self, share: Array) -> Array:
        return self.mean + self.sd * special.ndtri(share)

    def local(self, x: Array) -> tuple[Array, Array, Array]:
        z = (x - self.mean) / self.sd
        return -(z**2) / 2 - np.log(self.sd * np.sqrt(2 * np.pi)), -z / self.sd, 0 * z + self.sd**-2

    def information(self, x: Any, truth: Any) -> Any:
        return self.sigma**-2

    def baseline(self, mode: float) -> float:
        return self.sigma**-2 / FLATTENING

    def own_ratio(self) -> Array:
        return self.sigma**2 / self.variance


def effective_sizes(weights: Array, parts: Parts) -> dict[str, float | None]:
    """By each method; None where the method has no answer.

    A mixture's curvature is its components' mean curvature, less the variance of their slopes.
    The first has a closed form, which leaves a bounded remainder to integrate.
    """
    mean = float(weights @ parts.mean)
    variance = float(weights @ (parts.variance + (parts.mean - mean) ** 2))

    def mixed(x: Array) -> tuple[Array, Array, Array]:
        heights, slopes, curvatures = parts.local(x[:, None])
        shares = special.softmax(heights + np.log(weights), axis=1)
        apart = (shares * (slopes - (shares * slopes).sum(axis=1)[:, None]) ** 2).sum(axis=1)
        return special.logsumexp(heights, 1, weights), (shares * curvatures).sum(axis=1), apart

    x = np.unique(parts.quantile(_SHARES[:, None]))
    height, _, apart = mixed(x)
    loss = np.exp(height) * apart / parts.information(x, x)
    elir = float(weights @ parts.own_ratio() - np.diff(x) @ (loss[1:] + loss[:-1]) / 2)

    top, morita = int(height.argmax()), np.nan
    if height[top] > max(height[0], height[-1]) + 1e-6:  # the mode is not at an end
        near = np.linspace(x[top - 1], x[top + 1], 2001)
        height, curvature, apart = mixed(near)
        at = int(height.argmax())
        gain = curvature[at] - apart[at] - parts.baseline(near[at])
        morita = float(gain / parts.information(near[at], mean))
    found = {"elir": elir, "moment": parts.matched(mean, variance), "morita": morita}
    return {method: size if size >= 0 else None for method, size in found.items()}
