"""Rules that end a dose-finding trial early."""

from typing import Annotated, Literal

from pydantic import Field

from bayestrial.data.cells import Dose
from bayestrial.spec import Patients, Probability, Spec


class TooToxic(Spec):
    """Stop with no dose when P(the DLT rate at `dose` > `limit`) is above `certainty`.

    `dose` is the lowest unless named. The method "normal" takes the log slope to be normal.
    """

    when: Literal["too_toxic"] = "too_toxic"
    dose: Dose | None = None
    limit: Probability
    certainty: Probability
    method: Literal["exact", "normal"] = "exact"


class EnoughAtDose(Spec):
    """Stop and select the recommended dose when `patients` have already had it."""

    when: Literal["enough_at_dose"] = "enough_at_dose"
    patients: Patients


AnyStop = Annotated[TooToxic | EnoughAtDose, Field(discriminator="when")]
