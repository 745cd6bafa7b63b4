"""The Keyboard design (Yan, Mandrekar and Yuan 2017), which is mTPI-2 (Guo and others 2017)."""

from typing import Literal

import numpy as np

from bayestrial.designs.mtpi import UnitMassDesign
from bayestrial.numerics import Array
from bayestrial.text import percent


class Keyboard(UnitMassDesign):
    """The Keyboard design, also called mTPI-2.

    Keys as wide as `target_interval` cover the DLT rates from 0 to 1. The dose goes up if the key
    with the most posterior probability for its width is below the target interval, and down if it
    is above. The shorter keys at the two ends take part, and a tie takes the lower dose. It takes
    the keys of `IntervalDesign`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> bt.Keyboard(doses=[1, 2, 3], target=0.3).next("1NNN 2NNT 2NTT").dose
    1
    """

    cites = (
        "Yan, Mandrekar and Yuan (2017). Clinical Cancer Research 23, 3994. The Keyboard design",
    )

    design: Literal["keyboard"] = "keyboard"

    @property
    def edges(self) -> Array:
        low, high = self.interval
        keys = int(1 / (high - low)) + 1
        return np.unique((low + (high - low) * np.arange(-keys, keys + 1)).round(12).clip(0, 1)) + 0

    def method(self) -> list[str]:
        low, high = self.interval
        return [
            f"The Keyboard (mTPI-2) design treats cohorts of {self.cohort_size}. It covers the DLT "
            f"rates with keys as wide as the target interval, {percent(low)} to {percent(high)}, "
            "and finds the key with the most posterior probability for its width at the present "
            "dose, under a uniform prior. It goes up one dose if that key is below the target "
            "interval, down one if it is above, and otherwise stays. A tie takes the lower dose.",
            *super().method()[1:],
        ]
