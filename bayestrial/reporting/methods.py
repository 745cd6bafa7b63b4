"""How the figures are computed, and the papers that the trial's methods come from."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayestrial.reporting.document import Part
from bayestrial.reporting.sections import section
from bayestrial.results import Text
from bayestrial.spec import Spec
from bayestrial.text import percent
from bayestrial.trial.file import TrialFile
from bayestrial.version import __version__

_PATHWAYS = "Yap and others (2017). Clinical Cancer Research 23, 7440. Dose transition pathways"


def methods(trials: Sequence[TrialFile], level: float, planning: bool) -> list[Part]:
    """For one trial, or for the groups of one. `planning` is for a report on the design."""
    doses = planning and any(trial.dose_finding for trial in trials)
    said = [
        "Decisions and estimates use the posterior distribution, computed in closed form or by "
        "numerical integration, so that they do not depend on a random seed. Each analysis of "
        "dose finding or of response is checked against Markov chain Monte Carlo sampling of the "
        "same model in PyMC.",
        f"A rate is estimated by its posterior mean, with the {percent(level)} credible interval "
        "of highest posterior density, unless a table says otherwise.",
        "Operating characteristics count every possible course of the trial where that is "
        "feasible. Where they are simulated, their table says so." * planning,
        f"The software is bayestrial {__version__}.",
    ]
    cited = {source for trial in trials for source in _sources(trial.sections())}
    cited |= {_PATHWAYS} if doses else set()
    return [
        *section(
            "Statistical methods", [Text(" ".join(said[:2])), Text(" ".join(said[2:]).strip())]
        ),
        *section("References", [Text(f"{source}.") for source in sorted(cited)]),
    ]


def _sources(value: Any) -> Iterator[str]:
    """The `cites` of every design, model and rule inside `value`, and of their base classes."""
    if isinstance(value, Spec):
        for kind in type(value).__mro__:
            yield from vars(kind).get("cites", ())
        value = dict(value)
    if isinstance(value, Mapping | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _sources(each)
