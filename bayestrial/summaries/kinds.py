"""Every kind of `[summary.NAME]` section."""

from typing import Annotated

from pydantic import Field

from bayestrial.summaries.biodistribution import Biodistribution
from bayestrial.summaries.characteristics import Characteristics
from bayestrial.summaries.classes import Classes
from bayestrial.summaries.dosing import Dosing
from bayestrial.summaries.events import Events
from bayestrial.summaries.forms import Forms
from bayestrial.summaries.listing import Listing
from bayestrial.summaries.pharmacokinetics import Pharmacokinetics
from bayestrial.summaries.populations import Populations
from bayestrial.summaries.recruitment import Recruitment
from bayestrial.summaries.visits import Visits

AnySummary = Annotated[
    Characteristics
    | Populations
    | Visits
    | Classes
    | Events
    | Listing
    | Recruitment
    | Forms
    | Dosing
    | Pharmacokinetics
    | Biodistribution,
    Field(discriminator="kind"),
]
