"""The base class of every dose-finding design."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from bayestrial import limits
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.table import Table
from bayestrial.data.timing import Timing
from bayestrial.designs.decider import Decider
from bayestrial.designs.reading import read_outcomes, settle
from bayestrial.designs.recommendation import Recommendation, recommend
from bayestrial.designs.withdrawals import read_withdrawals, withdrawals_for
from bayestrial.errors import InputError, suggest
from bayestrial.registry import Kinds
from bayestrial.results import Result
from bayestrial.rules.stopping import TooToxic
from bayestrial.spec import checked
from bayestrial.text import listed, plural


class Design(Decider):
    """A dose-finding design. Subclass it, and override `choose`, to write your own.

    The one method decides a whole batch of trials with NumPy. The next dose, pathways, operating
    characteristics, sensitivity studies, fits and reports all follow from it. Fields that a
    subclass adds become keys of the trial file once the class is named with `bt.register`.

    Parameters
    ----------
    design
        The kind of design, as a trial file names it.
    doses
        Rising numbers, or names in rising order. For two drugs, a list for each by name.
    unit
        The unit of the doses.
    target
        The dose-limiting toxicity (DLT) rate of the maximum tolerated dose (MTD).
    target_interval
        The DLT rates that count as on target; by default 0.05 either side of it.
    start
        The first cohort's dose; by default the lowest.
    cohort_size
        The planned size of a cohort. A real cohort may have any size.
    max_patients
        The trial ends with this many patients.
    window_days
        How long each patient is watched for a DLT.
    withdrawn
        The yes-or-no column that marks the patients who left before the end of that window. With
        no DLT, such a patient keeps the weight of their follow-up in a time-to-event design, and
        is not evaluable in any other.
    replace_unevaluable
        A cohort that has lost a patient as not evaluable is filled at its dose before the next
        begins, unless the design would go down.
    gate
        Each `Gate` closes a dose and those above it until a rule or the committee opens them.
    model
        The model of the DLT rates. Unless the design needs a curve, each dose has by default a
        rate of its own.
    rules
        Limits on the dose, such as `NoSkipping` and `Elimination`, beside the design's own.
    stop
        Rules that end the trial early, such as `TooToxic`.
    scenarios
        True rates by name, for operating characteristics: a DLT rate for each dose, or a
        `Scenario`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> class UpAndDown(bt.Design):
    ...     def choose(self, states, decisions):
    ...         dose = (states.last + 1 - 2 * (states.last_dlts > 0)).clip(0, self.top)
    ...         text = "The last cohort had {dlts:#DLT}, so give {dose:dose}."
    ...         decisions.set(states.treated > 0, "step", dose, text, dlts=states.last_dlts)
    >>> UpAndDown(doses=[10, 20, 40], target=0.3).next("10NNN").reason
    'The last cohort had 0 DLTs, so give dose 20.'
    """

    @classmethod
    def kind_for(cls, keys: Mapping[str, Any]) -> type["Design"]:
        """The variant of the design that these keys ask for, as they would in a trial file."""
        return DESIGNS.sharing(cls, keys)

    def outcomes(self, text: str = "") -> Outcomes:
        """Read patients from an outcome string.

        Parameters
        ----------
        text
            Cohorts with spaces between, each a dose and then a letter for each patient: N for no
            DLT and T for a DLT, as in "0NN 1NT". Designs that use efficacy also take E for a
            response and B for both.

        Returns
        -------
        Outcomes
            The patients, in order of treatment.
        """
        text = checked(str, text, "outcomes")
        return Outcomes.parse(text, self.doses, self.outcome_space.efficacy)

    def next(
        self,
        data: Outcomes | str | None = None,
        *,
        level: float = 0.95,
        cap: float | None = None,
        ratio: float | None = None,
    ) -> Recommendation:
        """Give the dose for the next patients, or the end of the trial, with the reason.

        Parameters
        ----------
        data
            The patients so far, or an outcome string.
        level
            The probability in each credible interval.
        cap
            The most that a second organ may receive.
        ratio
            This patient's dose to that organ for each unit of the trial's dose.

        Returns
        -------
        Recommendation
            The dose, its reason and the estimates behind it.
        """
        return recommend(self, self.prepare(data), level, cap, ratio)

    def describe(self) -> list[str]:
        """Put the design into words.

        Returns
        -------
        list of str
            Sentences fit for a protocol.
        """
        unit = f" {self.unit}" if self.unit else ""
        doses = listed(self.doses, limits.DOSES)
        if self.space.drugs:
            each = (
                f"{name} at {listed(at, limits.DOSES)}" for name, at in self.space.drugs.items()
            )
            doses = " with ".join(each)
        sentences = [
            f"The doses are {doses}{unit}, starting at {self.dose_name(self.first_position)}. "
            + self.aim(),
            *self.method(),
            *(rule.describe(self) for rule in self.dose_rules()),
        ]
        if self.window_days:
            sentences.append(f"Each patient is watched for a DLT for {self.window_days:g} days.")
        sentences += [rule.describe(self) for rule in self.stop]
        if self.replace_unevaluable:
            sentences.append(
                "A patient who is not evaluable is replaced in the same cohort, unless the dose "
                "is to go down."
            )
        sentences += [gate.describe(self.dose_name(self.position(gate.dose))) for gate in self.gate]
        if self.max_patients:
            more = " in its cohorts, and the backfill besides" * self.backfills
            most = plural(self.max_patients, "patient")
            sentences.append(f"Dose finding treats at most {most}{more}.")
        return sentences

    def method(self) -> list[str]:
        """The design's own part of `describe`; by default, the first paragraph of its docstring."""
        return [" ".join((type(self).__doc__ or "").split("\n\n")[0].split())]

    def decision_table(self) -> Result | None:
        """The decisions by the counts at a dose, if the design can be written out so."""
        return None

    def read(self, table: Table) -> Outcomes:
        """The patients of a patient table."""
        data = read_withdrawals(table, self, read_outcomes(table, self))
        if self.timed and data.ordered and data.named("no DLT"):
            table.header("followup_days")
        return self.prepare(data)

    def timings(self) -> list[Timing]:
        """How the columns that the design reads are dated, for a data cut."""
        days, watched = "followup_days", "no" if self.window_days else None
        left = ["evaluable", *filter(None, [self.withdrawn])]
        return [
            Timing("dlt", days, so_far=watched, harm=True),
            *(Timing(column, days) for column in left),
            *[Timing("response")] * self.reads_response,
        ]

    def prepare(self, data: Outcomes | str | None) -> Outcomes:
        """`data` as this design sees it: checked, with its window and weights applied."""
        if data is None or isinstance(data, str):
            data = self.outcomes(data or "")
        if not isinstance(data, Outcomes):
            raise InputError(
                "give the patients as design.outcomes(...) or trial.read(...).dose_finding, "
                f"not as a {type(data).__name__}"
            )
        if any(self is earlier for earlier in data.conduct.earlier):
            raise InputError(
                "an amendment has replaced this design; use trial.next(table), or the design in "
                "force, which is trial.read(table).design"
            )
        if data.doses != self.doses or data.space != self.outcome_space:
            raise InputError(
                "these patients were read for other doses or outcomes; read them with this design"
            )
        self.model.check_data(data)
        return self.weigh(settle(withdrawals_for(self, data), self.window_days))

    def toxic_rules(self) -> list[TooToxic]:
        """The stop rules on toxicity."""
        return [rule for rule in self.stop if isinstance(rule, TooToxic)]

    def settings(self) -> list[str]:
        """The names, beside the design's own keys, that `varied` takes."""
        return [
            *self.model.setting_names(),
            *(["certainty", "limit"] if self.toxic_rules() else []),
        ]

    def varied(self, name: str, value: Any) -> Self:
        """A copy with one key changed: of the prior, the model, the stop rule or the design."""
        if name not in self.settings():
            if name not in type(self).model_fields:
                known = [*self.settings(), *type(self).model_fields]
                raise InputError(f'cannot vary "{name}". {suggest(name, known)}')
            return self.replace(**{name: value})
        if name in self.model.setting_names():
            return self.replace(model=self.model.varied(name, value))
        first = self.toxic_rules()[0]
        changed = first.replace(**{name: value})
        return self.replace(stop=[changed if rule is first else rule for rule in self.stop])


DESIGNS = Kinds(Design, "design")
AnyDesign = Annotated[Design, DESIGNS]


def as_design(given: object) -> Design:
    if not isinstance(given, Design):
        raise InputError(f"give a design, such as trial.dose_finding, not a {type(given).__name__}")
    return given
