"""Make bayestrial/reporting/pictures/countries.json, the outlines for the map of recruitment.

The outlines are Natural Earth's 1:50m countries, version 4.1.0, which are in the public domain.
They are read from the npm package world-atlas 2.0.2. pycountry supplies the ISO 3166-1 names and
codes. Neither is needed at run time.

    npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz && pip install pycountry
    python scripts/make_countries.py package/countries-50m.json
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pycountry

TARGET = Path(__file__).parents[1] / "bayestrial/reporting/pictures/countries.json"
SOURCE = "Natural Earth 4.1.0, 1:50m Admin 0 countries (public domain), simplified"
TOLERANCE = 0.12  # degrees by which an outline may move
LEAST_AREA = 0.35  # square degrees; a smaller island is dropped, unless it is all of a country
STEPS = 10  # to a degree


def simplified(line: np.ndarray) -> np.ndarray:
    """The line with only the points that the Douglas-Peucker method keeps."""
    if len(line) < 3:
        return line
    (dx, dy), offsets = line[-1] - line[0], line - line[0]
    if length := np.hypot(dx, dy):
        gaps = abs(dx * offsets[:, 1] - dy * offsets[:, 0]) / length
    else:
        gaps = np.hypot(*offsets.T)
    far = int(gaps.argmax())
    if gaps[far] <= TOLERANCE:
        return line[[0, -1]]
    return np.vstack([simplified(line[: far + 1])[:-1], simplified(line[far:])])


def ring(arcs: list[np.ndarray], indices: list[int]) -> np.ndarray:
    """A closed outline, which does not jump where it crosses the 180th meridian."""
    points = np.vstack([arcs[at] if at >= 0 else arcs[~at][::-1] for at in indices])
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    return points - [360 * round(points[:, 0].mean() / 360), 0]


def area_and_centre(points: np.ndarray) -> tuple[float, np.ndarray]:
    following = np.roll(points, -1, axis=0)
    cross = points[:, 0] * following[:, 1] - following[:, 0] * points[:, 1]
    if abs(cross.sum()) < 1e-9:
        return 0, points.mean(axis=0)
    return abs(cross.sum()) / 2, cross @ (points + following) / (3 * cross.sum())


def names(geometry: dict[str, Any]) -> list[str]:
    iso = pycountry.countries.get(numeric=geometry.get("id", ""))
    keys = ("common_name", "name", "official_name", "alpha_2", "alpha_3", "numeric")
    found = [*(getattr(iso, key, None) for key in keys), geometry["properties"]["name"]]
    return list(dict.fromkeys(filter(None, found)))


def main(path: Path) -> None:
    topology = json.loads(path.read_text("utf-8"))
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    coarse, countries = list(map(simplified, arcs)), []
    for geometry in topology["objects"]["countries"]["geometries"]:
        if geometry["properties"]["name"] == "Antarctica":
            continue
        polygons = geometry["arcs"] if geometry["type"] == "MultiPolygon" else [geometry["arcs"]]
        sizes = [area_and_centre(ring(arcs, polygon[0])) for polygon in polygons]
        largest, centre = max(sizes, key=lambda size: size[0])
        outlines = [
            np.diff(np.round(STEPS * ring(coarse, polygon[0])), axis=0, prepend=0).astype(int)
            for polygon, (area, _) in zip(polygons, sizes, strict=True)
            if area >= min(LEAST_AREA, largest)
        ]
        own = {
            "names": names(geometry),
            "centre": centre.round(1).tolist(),
            "outlines": [steps[steps.any(axis=1)].ravel().tolist() for steps in outlines],
        }
        countries.append((largest, own))
    # Largest first, so that an enclave is drawn over the country around it.
    lines = [
        json.dumps(own, separators=(",", ":")) for _, own in sorted(countries, key=lambda c: -c[0])
    ]
    head = json.dumps({"source": SOURCE, "steps_to_a_degree": STEPS})[:-1]
    TARGET.write_text(f'{head}, "countries": [\n' + ",\n".join(lines) + "\n]}\n", "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
