"""Other skeletons for a design, by where they put the MTD and how far apart they put the doses."""

from typing import Any

import numpy as np

from bayestrial.data.cells import Dose
from bayestrial.designs.base import Design
from bayestrial.models.skeleton import SkeletonCurve
from bayestrial.numerics import nearest
from bayestrial.planning.calibration import calibrate

SETTINGS = ("halfwidth", "prior_mtd")  # in the order in which they apply, after any other change
PLACES = 5
HALFWIDTHS = (1 / 6, 1 / 3)  # of the target


def has_skeleton(design: Design) -> bool:
    return isinstance(design.model, SkeletonCurve)


def spaced(design: Design, halfwidth: float) -> Design:
    """`design` with Lee and Cheung's skeleton of this half-width, about the same prior MTD."""
    return calibrate(design, halfwidth=halfwidth).design


def centred(design: Design, prior_mtd: Dose) -> Design:
    """`design` with its skeleton slid along the curve, until this dose has the target."""
    curve: Any = design.model
    linked = curve.link(curve.skeleton)
    linked *= curve.link(design.target) / linked[design.position(prior_mtd, "prior_mtd")]
    skeleton = np.exp(curve.log_rates(linked)[0])
    return design.varied("skeleton", [float(f"{rate:.7g}") for rate in skeleton])


def usual_curves(design: Design, decision: int) -> list[dict[str, Any]]:
    """Prior MTDs across the doses, each with narrow and wide spacing; and the other curve."""
    curve: Any = design.model
    own = int(nearest(np.array(curve.skeleton), design.target))
    places = dict.fromkeys([own, max(decision, 0), 0, design.top])
    while len(places) < min(PLACES, len(design.doses)):  # fill the widest gap
        gaps = np.abs(np.arange(len(design.doses))[:, None] - list(places)).min(axis=1)
        places[int(gaps.argmax())] = None
    room = min(design.target, 1 - design.target)
    skeletons = [
        {"prior_mtd": design.doses[place], "halfwidth": float(f"{room * part:.1g}")}
        for part in HALFWIDTHS
        for place in sorted(places)
    ]
    return [*skeletons, {"curve": "logistic" if curve.curve == "power" else "power"}]
