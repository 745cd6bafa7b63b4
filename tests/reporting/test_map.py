"""The map of recruitment by country."""

import pandas as pd
import pytest
from matplotlib.path import Path
from report_reading import written

import bayestrial as bt
from bayestrial.reporting.pictures.world import country

TRIAL = bt.Trial(summary={"entry": {"kind": "recruitment", "start": "on", "places": ["country"]}})
PLACES = ["UK", "Scotland", "gb", "Danmark", "Singapore", "Atlantis", "Atlantis", None]
TABLE = pd.DataFrame({"on": "2025-01-01", "country": PLACES})


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("United Kingdom", ["U.K.", "GB", "GBR", "826", "england"]),
        ("United States", ["USA", "US", "United States of America"]),
        ("Netherlands", ["The Netherlands", "Holland", "NL"]),
        ("Côte d'Ivoire", ["Cote d’Ivoire", "Ivory Coast"]),
        ("South Korea", ["Korea, Republic of", "Republic of Korea"]),
        ("Czechia", ["Czech Republic"]),
        ("Australia", ["AU", "AUS"]),
        ("Austria", ["AT", "AUT"]),
        ("Niger", ["Niger"]),
        (None, ["Atlantis", "Nigeri", "", "Europe"]),
    ],
)
def test_names_aliases_and_codes_match(name, spellings):
    assert {country(spelling) for spelling in spellings} == {name}


def test_spellings_are_added_up_and_the_right_land_is_shaded():
    (axes,) = bt.summarise(TRIAL, TABLE).plot("map").axes
    counts = {text.get_text(): text.get_position() for text in axes.texts}
    assert sorted(text.get_text() for text in axes.texts) == ["1", "1", "3"]
    assert counts["3"] == pytest.approx((-2, 54), abs=1)
    (land,) = axes.collections

    def colour(*place):
        pairs = zip(land.get_paths(), land.get_facecolors(), strict=True)
        return next(tuple(own) for path, own in pairs if Path(path.vertices).contains_point(place))

    birmingham, silkeborg, paris = colour(-1.9, 52.5), colour(9.5, 56.2), colour(2.35, 48.9)
    assert birmingham == silkeborg != paris
    assert "Atlantis (2)" in axes.get_xlabel()


def test_a_report_lists_every_patient_who_is_not_on_the_map(tmp_path):
    (lost,) = [text for text in written(tmp_path, TRIAL, TABLE).said if "not on the map" in text]
    assert "Atlantis (2)" in lost and "(1)" in lost
