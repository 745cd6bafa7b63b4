"""The dose-toxicity models that a trial file can name."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.models.separate_rates import SeparateRates
from bayestrial.models.skeleton import LogisticCurve, PowerCurve


def curve(model: Any) -> str:
    """The kind of curve; pydantic's messages take the key's name from this function's."""
    return (
        str(model.get("curve", "power"))
        if isinstance(model, Mapping)
        else getattr(model, "curve", "power")
    )


_Power = Annotated[PowerCurve, Tag("power")]
_Logistic = Annotated[LogisticCurve, Tag("logistic")]
_Logistic2 = Annotated[Logistic2Curve, Tag("logistic2")]
_Separate = Annotated[SeparateRates, Tag("separate")]

AnyCurve = Annotated[_Power | _Logistic | _Logistic2, Discriminator(curve)]
AnyDoseModel = Annotated[_Power | _Logistic | _Logistic2 | _Separate, Discriminator(curve)]
