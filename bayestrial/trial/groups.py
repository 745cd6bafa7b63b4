"""Groups of patients that run side by side from one table, each with its own dose finding."""

from collections.abc import Mapping

import pandas as pd

from bayestrial.data.table import Table
from bayestrial.errors import InputError
from bayestrial.estimators.selection import Filter
from bayestrial.spec import Many
from bayestrial.text import listed
from bayestrial.trial.events import Amendment, Changes, Decision


class Group(Changes):
    """One group of a trial, with its own design, maximum tolerated dose and safety rules.

    Each section holds only the keys in which the group differs from the rest of the trial file.

    Parameters
    ----------
    where
        The rows of its patients. By default, those whose column `group` holds its name.
    amendment, decision
        Those that apply to this group alone, beside any of the whole trial.
    dose_finding, expansion, response, monitor, power, endpoint, summary
        How the section of that name differs for this group.
    """

    where: Filter = {}
    amendment: Many[Amendment] = ()
    decision: Many[Decision] = ()


def members(table: Table, groups: Mapping[str, Group], name: str) -> Table:
    """The rows of one group. Every patient must be in just one, so that none is lost."""
    each = {key: table.matches(group.where or {"group": key}) for key, group in groups.items()}
    count = pd.DataFrame(each).sum(axis=1)
    for rows, fault in ((count == 0, "no group"), (count > 1, "more than one group")):
        if rows.any():
            raise InputError(
                f"{table.source}: patient {listed(table.patients()[rows])} is in {fault}. The "
                f"trial file's groups are {listed(groups)}."
            )
    return table.rows(each[name])
