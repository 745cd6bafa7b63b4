"""Sizes past which input is refused. docs/input.md lists them."""

from bayestrial.errors import InputError

TRIAL_FILE_BYTES = 1_000_000
NESTING = 20
TABLE_BYTES = 50_000_000
UNPACKED_BYTES = 200_000_000
ROWS = 200_000
COLUMNS = 2_000
CELLS = 5_000_000
DOSES = 50
PATIENTS = 10_000
SEQUENTIAL_PATIENTS = 500
BASKET_GROUPS = 30
BASKET_PATIENTS = 1_500
STUDIES = 200
CURVE_STUDIES = 20
STUDY_PATIENTS = 1_000_000
DRAWS = 100_000
CHAINS = 16
PRIORS = 2_000
QUADRATURE_NODES = 8_000_000
PARAMETERS = 30
PATHWAY_ROWS = 20_000
TRUE_RATES = 200
TRIALS = 10_000_000


def at_most(count: float, limit: int, what: str, remedy: str = "") -> None:
    """Refuse `count` of `what` when it is past `limit`."""
    if count > limit:
        raise InputError(f"{count:,.0f} {what} is past the limit of {limit:,}. {remedy}".strip())
