"""Properties of outcome strings, of designs written as TOML, and of the reader of tables."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS
from table_forms import save, table, text

from bayestrial.data.numbers import number
from bayestrial.data.outcomes import Outcomes
from bayestrial.errors import InputError
from bayestrial.trial.trial import Trial, load


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def rising(items, size=None):
    return st.lists(items, min_size=size or 2, max_size=size or 8, unique=True).map(sorted)


def hundredths(low, high):
    return st.integers(low, high).map(lambda n: n / 100)


NAMES = st.sampled_from(["low", "high", "n", "nt", "2a", "2b", "e1", "level 1", "élevé", "a-b"])
POSITIVE = rising(st.integers(1, 2000)) | rising(st.integers(1, 99_999).map(lambda n: n / 1000))
DOSES = POSITIVE | rising(st.integers(-5, 5)) | rising(NAMES)


@given(DOSES, st.data())
def test_an_outcome_string_gives_back_its_cohorts(doses, data):
    cohort = st.tuples(st.sampled_from(range(len(doses))), st.text("NTnt", min_size=1, max_size=6))
    cohorts = data.draw(st.lists(cohort, max_size=8))
    gap = data.draw(st.sampled_from([" ", "  ", "\t", "\n", "\u00a0"]))
    colon = ":" if isinstance(doses[0], str) else data.draw(st.sampled_from(["", ":"]))
    written = gap.join(f"{doses[position]}{colon}{letters}" for position, letters in cohorts)
    found = Outcomes.parse(gap + written + gap, doses).patients
    assert [(p.cohort, p.position, p.status) for p in found] == [
        (count, position, "DLT" if letter in "Tt" else "no DLT")
        for count, (position, letters) in enumerate(cohorts, 1)
        for letter in letters
    ]


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"012NT:.,-e x", "1NT ", "2N", "0T"]), max_size=8).map("".join))
def test_an_outcome_string_loses_no_patient_or_is_refused(written):
    with suppress(InputError):
        statuses = [patient.status for patient in Outcomes.parse(written, [0, 1, 2]).patients]
        assert statuses == ["DLT" if c == "T" else "no DLT" for c in written if c in "NT"]


@given(st.integers(-50, 50).filter(lambda dose: dose not in (10, 20, 30)))
def test_an_outcome_string_never_names_a_dose_by_position(dose):
    with pytest.raises(InputError, match="not one of the doses"):
        Outcomes.parse(f"10NN {dose}NT", [10, 20, 30])


def keys(required=None, **optional):
    fixed = {
        key: value if isinstance(value, st.SearchStrategy) else st.just(value)
        for key, value in (required or {}).items()
    }
    return st.fixed_dictionaries(fixed, optional=optional)


def one_of(*values):
    return st.sampled_from(values)


SIZE = st.floats(0.5, 3)
PRIORS = (
    keys({"family": "normal", "variance": SIZE}, mean=st.floats(-1, 1))
    | keys({"family": "normal", "sd": SIZE})
    | keys({"family": "exponential"}, mean=SIZE)
    | keys({"family": "gamma", "shape": SIZE, "rate": SIZE})
)


@st.composite
def designs(draw):
    curve = draw(one_of("power", "logistic", "logistic2"))
    doses = draw(POSITIVE if curve == "logistic2" else DOSES)
    dose, rates = st.sampled_from(doses), rising(hundredths(1, 80), len(doses))
    if curve == "logistic2":
        prior = {"family": "bivariate_normal", "mean": [-1.1, 1.1], "sd": [draw(SIZE), 1.0]}
        model = keys(
            {"curve": curve, "reference_dose": dose, "prior": prior}, scale=one_of("linear", "log")
        )
    else:
        model = keys({"curve": curve, "skeleton": rates}, prior=PRIORS)
    own = draw(
        keys(
            {"design": "crm", "model": model},
            estimate=one_of("plugin", "mean"),
            no_skipping=one_of("highest_tried", "last_cohort", "off"),
            coherence=one_of("dose", "cohort", "off"),
            cohort_size=st.integers(1, 6),
        )
        | keys({"design": "ewoc", "model": model}, feasibility=hundredths(10, 50))
        | keys(
            {"design": "storer", "model": model, "second_stage_patients": 20},
            close_cohort_early=st.booleans(),
        )
        | keys({"design": "boin"}, elimination_certainty=hundredths(80, 99))
        | keys({"design": "3+3"}, six_at_mtd=st.booleans())
    )
    stop = keys({"when": "enough_at_dose", "patients": st.integers(6, 20)}) | keys(
        {"when": "too_toxic", "limit": hundredths(20, 50), "certainty": hundredths(60, 99)},
        dose=dose,
    )
    shared = keys(
        {"doses": doses, "target": st.floats(0.15, 0.4), "max_patients": 36},
        start=dose,
        unit=one_of("Gy", "µg/m²"),
        window_days=st.integers(1, 100),
        stop=st.lists(stop, max_size=2),
        scenarios=st.dictionaries(st.text(max_size=8), rates, max_size=2),
    )
    return own | draw(shared)


@given(designs(), st.text(max_size=20))
def test_a_design_comes_back_from_toml(folder, design, title):
    trial = Trial(title=title, dose_finding=design)
    again = load(save(folder, trial.to_toml(), "trial.toml"))
    assert again == trial
    assert again.title == title
    assert list(map(repr, again.dose_finding.doses)) == list(map(repr, design["doses"]))


@pytest.mark.parametrize("path", sorted(MODELS.glob("*/trial.toml")), ids=lambda p: p.parent.name)
def test_a_worked_trial_comes_back_from_toml(folder, path):
    assert load(save(folder, load(path).to_toml(), "trial.toml")) == load(path)


@given(
    st.integers(-(10**10), 10**10),
    st.integers(0, 4),
    one_of((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")),
)
def test_a_number_in_any_locale_is_right_or_refused(digits, places, marks):
    value = digits / 10**places
    written = f"{value:,.{places}f}".translate({ord("."): marks[0], ord(","): marks[1]})
    try:
        assert number(written, mark=None) == value
    except ValueError as error:
        assert "could be" in str(error)
        assert sum(map(str.isdigit, written)) <= 6 and not written[-4].isdigit()


@given(
    st.lists(st.text('abé,;|"= ', min_size=1).filter(str.strip), min_size=1, max_size=6),
    one_of(*",;\t|"),
)
def test_no_text_in_a_note_moves_an_outcome(folder, notes, delimiter):
    rows = [[n, note, n % 2] for n, note in enumerate(notes)]
    found = table(folder, text([["patient", "note", "dlt"], *rows], delimiter))
    assert list(found.flags("dlt")) == [bool(n % 2) for n in range(len(notes))]
