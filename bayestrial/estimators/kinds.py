"""Every kind of `[endpoint.NAME]` section."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from bayestrial.estimators.matched import Matched
from bayestrial.estimators.proportion import Proportion
from bayestrial.estimators.time_to_event import TimeToEvent


def kind(section: Any) -> str:
    """A section that names no kind is a time to event."""
    if isinstance(section, Mapping):
        return str(section.get("kind", "time_to_event"))
    return getattr(section, "kind", "time_to_event")


AnyEndpoint = Annotated[
    Annotated[TimeToEvent, Tag("time_to_event")]
    | Annotated[Proportion, Tag("proportion")]
    | Annotated[Matched, Tag("matched")],
    Discriminator(kind),
]
