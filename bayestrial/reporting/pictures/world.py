"""The map of recruitment by country.

countries.json holds simplified Natural Earth outlines, each as steps from the point before.
scripts/make_countries.py makes it.
"""

import json
import re
import unicodedata
from collections import Counter
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import SubFigure

from bayestrial.estimators.selection import ALL
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.results import Result
from bayestrial.summaries.recruitment import RecruitmentResult
from bayestrial.text import listed

_ALIASES = {  # by ISO 3166-1 code, beside the standard's own names
    "GBR": "UK|Great Britain|Britain|England|Scotland|Wales|Northern Ireland",
    "NLD": "Holland",
    "IRL": "Republic of Ireland|Eire",
    "KOR": "Korea|Republic of Korea|Korea (South)",
    "RUS": "Russia",
    "TUR": "Turkey",
    "CIV": "Ivory Coast",
    "COD": "DR Congo|DRC|Democratic Republic of the Congo",
    "ARE": "UAE",
    "MMR": "Burma",
    "SWZ": "Swaziland",
    "CPV": "Cape Verde",
    "TLS": "East Timor",
    "DEU": "Deutschland",
    "ESP": "España",
    "ITA": "Italia",
    "DNK": "Danmark",
}
_MAP_INCHES, _ASPECT = 3.3, 2.0
_MARGIN, _LEAST_SPAN = 6, 18  # degrees of latitude
_MOST_NAMED = 6


def _key(name: str) -> str:
    """A name without its case, its accents, its punctuation or "the"."""
    plain = unicodedata.normalize("NFKD", name.replace("&", " and ")).casefold()
    return re.sub(r"\bthe\b|[\W_]", "", re.sub(r"\bst\b", "saint", plain))


@cache
def _world() -> dict[str, Any]:
    return json.loads((files(__package__) / "countries.json").read_text("utf-8"))


@cache
def _by_name() -> dict[str, int]:
    """Where names clash, the larger country has the name."""
    countries = reversed(list(enumerate(_world()["countries"])))
    found = {_key(name): at for at, country in countries for name in country["names"]}
    for code, aliases in _ALIASES.items():
        found |= dict.fromkeys(map(_key, aliases.split("|")), found[_key(code)])
    return found


def country(name: str) -> str | None:
    """The usual name of the country that has this name, alias or ISO code."""
    at = _by_name().get(_key(name))
    return None if at is None else _world()["countries"][at]["names"][0]


def _recruited(result: Result) -> dict[str, int]:
    """The patients by each spelling in the first of `places` that is named as a country."""
    if not isinstance(result, RecruitmentResult) or not len(rows := result.parts.get("places", ())):
        return {}
    table: Any = rows
    column = next((name for name in table["column"] if "country" in name.casefold()), None)
    table = table[(table["column"] == column) & (table.group == ALL)]
    return dict(zip(map(str, table.place), table["count"], strict=True))


def unplaced(result: Result) -> str:
    """Each name that is no country's, with its patients."""
    lost = [f"{name} ({n})" for name, n in _recruited(result).items() if country(name) is None]
    return listed(lost, len(lost))


def recruitment_map(result: RecruitmentResult, panel: SubFigure) -> float:
    world, axes, counts = _world(), panel.subplots(), Counter[int]()
    for name, patients in _recruited(result).items():
        if (at := _by_name().get(_key(name))) is not None:
            counts[at] += patients
    outlines, colours = [], []
    for at, own in enumerate(world["countries"]):
        for steps in own["outlines"]:
            outlines.append(np.reshape(steps, (-1, 2)).cumsum(axis=0) / world["steps_to_a_degree"])
            colours.append("#8fc1e0" if at in counts else "#ececec")
    centres = np.array(
        [world["countries"][at]["centre"] for at in counts] or [[-150, -45], [160, 70]]
    )
    (west, east), (south, north), stretch = _view(centres)
    seen = [
        index
        for index, points in enumerate(outlines)
        if (points.max(axis=0) > (west, south)).all() and (points.min(axis=0) < (east, north)).all()
    ]
    look = {"edgecolors": "white", "linewidths": 0.5, "facecolors": [colours[i] for i in seen]}
    axes.add_collection(PolyCollection([outlines[index] for index in seen], **look))  # type: ignore[arg-type]
    disc = {"boxstyle": "circle,pad=0.25", "facecolor": style.BLUE, "edgecolor": "white"}
    for at, patients in sorted(counts.items(), key=lambda pair: pair[1]):
        own = world["countries"][at]
        x, y = own["centre"]
        axes.text(
            x,
            y,
            str(patients),
            color="white",
            size=8,
            weight="bold",
            ha="center",
            va="center",
            bbox=disc,
        )
        if len(counts) <= _MOST_NAMED and east - west < 120:
            axes.annotate(
                own["names"][0],
                own["centre"],
                (0, 12),
                textcoords="offset points",
                ha="center",
                size=8,
            )
    axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch, xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    lost = unplaced(result)
    axes.set_xlabel(style.wrapped(f"Not on the map: {lost}", 100, 40) if lost else "")
    return _MAP_INCHES + 0.16 * -(-len(lost) // 90)


def _view(centres: np.ndarray) -> tuple[tuple[float, float], tuple[float, float], float]:
    """The longitudes and latitudes around `centres`, and how much longer a degree north is."""
    (x, y), (wide, tall) = (centres.max(axis=0) + centres.min(axis=0)) / 2, np.ptp(centres, axis=0)
    stretch = 1 / np.cos(np.radians(min(abs(y), 55)))
    tall = max(tall + 3 * _MARGIN, (wide + 6 * _MARGIN) / stretch / _ASPECT, _LEAST_SPAN)
    wide = tall * stretch * _ASPECT
    if wide > 200:
        return (-175, 185), (-58, 82), 1.2
    return (x - wide / 2, x + wide / 2), (y - tall / 2, y + tall / 2), stretch


DRAWINGS = (
    Drawing(
        "map",
        RecruitmentResult,
        recruitment_map,
        "The patients recruited in each country, on outlines from Natural Earth",
        lambda result: bool(_recruited(result)),
    ),
)
