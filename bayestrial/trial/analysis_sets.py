"""Named sets of patients, on which an analysis is repeated."""

from typing import Self

from pydantic import model_validator

from bayestrial.data.table import Table
from bayestrial.estimators.selection import Filter, matching_rows, pick
from bayestrial.spec import Spec


class AnalysisSet(Spec):
    """The patient table with some patients left out, or some outcomes taken as the worst.

    Each key gives the wanted value, or values, of some columns, and applies to the patients who
    match them all.

    Parameters
    ----------
    where : dict, optional
        The patients to keep, as in ``{"eligible": True}``.
    without : dict, optional
        The patients to leave out.
    as_dlt : dict, optional
        Treated patients to take as having had a dose-limiting toxicity, whatever is recorded.
    as_non_responder : dict, optional
        Patients to take as not having responded, whatever is recorded.

    Examples
    --------
    >>> import bayestrial as bt
    >>> trial = bt.Trial(analysis_set={"worst case": bt.AnalysisSet(as_dlt={"withdrew": True})})
    """

    where: Filter = {}
    without: Filter = {}
    as_dlt: Filter = {}
    as_non_responder: Filter = {}

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not any(value for _, value in self):
            raise ValueError("give where, without, as_dlt or as_non_responder")
        return self

    def of(self, table: Table, no_response: str) -> Table:
        """`table` as this set takes it. `no_response` is the cell that says so."""
        table = pick(table, self.where)
        if self.without:
            left_out = matching_rows(table, self.without).frame.index
            table = table.rows(~table.frame.index.to_series().isin(left_out))
        taken = {"dlt": (self.as_dlt, "yes"), "response": (self.as_non_responder, no_response)}
        for column, (wanted, cell) in taken.items():
            if not wanted:
                continue
            chosen, header = matching_rows(table, wanted), table.header(column)
            if column == "dlt" and table.has("dose"):
                chosen = chosen.rows(chosen.text("dose").notna())
            cells = table.frame[header].mask(table.frame.index.isin(chosen.frame.index), cell)
            table = table.with_cells(header, cells)
        return table
