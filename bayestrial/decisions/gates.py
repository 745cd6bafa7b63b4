"""Gates: doses that stay closed until something outside the design opens them."""

from pydantic import Field

from bayestrial.data.spaces import OneDose
from bayestrial.spec import Spec

COMMITTEE = "committee"


class Gate(Spec):
    """A dose that is closed, with all above it, until a rule is met or the committee opens it.

    A gate applies to the patients that a `Trial` reads. Operating characteristics take it as open.

    Parameters
    ----------
    dose
        The lowest dose that is closed.
    needs
        The section whose rule must be met, such as `"summary.pharmacokinetics"`; or `"committee"`.
    """

    dose: OneDose
    needs: str = Field(min_length=1)

    def describe(self, name: str) -> str:
        """The gate in a sentence, given the `name` of its dose."""
        until = f"the rule [{self.needs}] is met"
        until = "the committee opens them" if self.needs == COMMITTEE else until
        return f"A gate closes {name} and any above it until {until}."
