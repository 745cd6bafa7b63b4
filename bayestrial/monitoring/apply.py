"""The status of any rule. Each sort of rule registers how it is applied."""

import datetime
from functools import singledispatch

from bayestrial.errors import InputError
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.count_status import count_status
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.status import Status
from bayestrial.monitoring.timed_status import timed_status


def rule_status(rule: Rule, data: Histories, as_of: datetime.date | None = None) -> Status:
    """Where the patients stand against `rule`, at the end of the day `as_of` if it is given."""
    if as_of is not None:
        if rule.start is None or (data.recorded.any() and not data.dated):
            raise InputError(
                "an as-of date needs to know when each patient entered; add start to the rule, "
                "naming a column of dates, beside days or end"
            )
        data = data.until(as_of)
    return _status(rule, data, as_of)


@singledispatch
def _status(rule: Rule, data: Histories, as_of: datetime.date | None) -> Status:
    raise InputError(f"a {type(rule).__name__} is neither a count rule nor a timed rule")


_status.register(count_status)
_status.register(timed_status)
