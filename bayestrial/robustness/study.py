"""Sensitivity studies: one analysis under many priors."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

from bayestrial import limits
from bayestrial.errors import InputError, log
from bayestrial.inference.sampling import Sampler
from bayestrial.planning.grid import Vary, as_lists, combinations, shown
from bayestrial.planning.pathways import Pathways, path_keys, pathways
from bayestrial.robustness.case import Case
from bayestrial.robustness.changed_paths import changed_paths
from bayestrial.robustness.dose_case import DoseCase
from bayestrial.robustness.findings import Findings, PriorRow
from bayestrial.robustness.sampled import sampled
from bayestrial.robustness.sensitivity import Sensitivity
from bayestrial.robustness.sets import side_by_side
from bayestrial.robustness.tipping import Stretches, search
from bayestrial.workers import progress

OWN_PRIOR = "the trial's own"


@dataclass(frozen=True)
class Plan:
    """What a study is to do beside varying the prior. `oc` holds the options of that run."""

    level: float = 0.95
    sampler: Sampler | None = None
    cohorts: Sequence[int] | None = None
    initial: bool = True
    contamination: float | None = None
    oc: Mapping[str, Any] | None = None
    sets: Mapping[str, Case] = field(default_factory=dict)


def study(
    case: Case, vary: Vary, named: Mapping[str, Mapping[str, Any]], plan: Plan
) -> Sensitivity:
    usual = not vary and not named
    grid = as_lists(case.model.usual_grid() if usual else vary)
    changes = [("", change) for change in combinations(grid) if grid] + list(named.items())
    changes = changes or [(OWN_PRIOR, {})]
    limits.at_most(len(changes), limits.PRIORS, "priors")
    cases = [_varied(case, name, change) for name, change in changes]
    table = _Tabulator(case, plan)
    rows = [
        table.row(name, change, varied)
        for (name, change), varied in progress(
            zip(changes, cases, strict=True), len(cases), "Priors"
        )
    ]
    skeletons = []
    for change in case.other_curves() if usual else []:
        with suppress(InputError):  # not every skeleton can be made for every curve and target
            skeletons.append(table.row("", change, case.varied(change)))

    numeric = [name for name in grid if name in case.model.prior_settings() and case.key]
    stretches = [_stretches(case, name, grid, rows) for name in numeric]
    bounds = None if plan.contamination is None else case.bounds(plan.contamination)
    if plan.contamination is not None and bounds is None:
        log.info("There are no bounds for %s, whose model is of times.", case.quantity[0])
    found = Findings(
        case,
        plan.level,
        grid,
        rows,
        skeletons,
        [along for along in stretches if along.edges[0] < along.edges[-1]],
        len(table.paths or ()),
        plan.contamination,
        bounds,
        [] if plan.oc is None else _characteristics(case, [*rows, *skeletons], plan.oc),
        side_by_side(case, plan.sets, plan.level) if plan.sets else None,
    )
    return Sensitivity(found)


def _varied(case: Case, name: str, change: Mapping[str, Any]) -> Case:
    try:
        return case.varied(change)
    except InputError as error:
        raise InputError(f"under {name or shown(change)}: {error}") from None


@dataclass(frozen=True)
class _Tabulator:
    """Makes each prior's row, and compares its pathways with those of `case`."""

    case: Case
    plan: Plan
    _partings: dict[Any, Any] = field(default_factory=dict)  # priors with like pathways share one

    def row(self, name: str, change: Mapping[str, Any], varied: Case) -> PriorRow:
        plan, key = self.plan, self.case.key
        figures = ({key: varied.decision()} if key else {}) | varied.figures(plan.level)
        row = PriorRow(name, dict(change), varied, figures)
        if self.paths is not None:
            others = frozenset(self._keys(varied) or ())
            changed = [n for n, path in enumerate(self.paths, 1) if path not in others]
            figures["pathways_changed"] = changed
            if changed and others:
                parted = cache(partial(self._parted, varied))
                row = row._replace(parted=self._partings.setdefault(others, parted))
        if plan.sampler is not None:
            fit = figures.get("least_p_predictive", 1)
            figures |= sampled(varied, plan.sampler, plan.level, fit)
        return row

    @cached_property
    def paths(self) -> list[Any] | None:
        if self.case.costly and self.plan.cohorts is None:
            log.info("This model's pathways are slow, so they are compared only if given cohorts.")
            return None
        return self._keys(self.case)

    @property
    def _cohorts(self) -> Sequence[int] | None:
        """By default one cohort with efficacy, where each cohort has many outcomes."""
        design = self.case.subject
        few = design.outcome_space.efficacy and self.plan.cohorts is None
        return [design.cohort_size] if few else self.plan.cohorts

    def _keys(self, case: Case) -> list[Any] | None:
        if not isinstance(case, DoseCase) or not case.data.ordered:
            return None
        try:
            return path_keys(case.subject, case.front, self._cohorts, self.plan.initial)
        except InputError as error:
            if self.plan.cohorts is not None:
                raise
            log.info("The pathways are not compared: %s", error)
            return None

    def _table(self, case: Case) -> Pathways:
        return pathways(case.subject, case.data, self._cohorts, initial=self.plan.initial)

    @cached_property
    def _own_table(self) -> Pathways:
        return self._table(self.case)

    def _parted(self, varied: Case) -> list[dict[str, Any]]:
        return changed_paths(self._own_table, self._table(varied))


def _stretches(
    case: Case, name: str, grid: Mapping[str, list[Any]], rows: list[PriorRow]
) -> Stretches:
    """Along one setting, with all others as the trial has them."""

    def decide(value: float) -> Any:
        return case.varied({name: float(value)}).decision()

    if len(grid) == 1:
        known = {float(row.changes[name]): row.figures[case.key] for row in rows if not row.name}
    else:
        known = {float(value): decide(value) for value in grid[name]}
    return search(
        name, known | {case.model.prior_settings()[name]: case.decision()}, decide, case.costly
    )


def _characteristics(
    case: Case, rows: list[PriorRow], how: Mapping[str, Any]
) -> list[dict[str, Any]]:
    others = {row.label: row.case for row in rows if row.case.subject != case.subject}
    found = case.characteristics({OWN_PRIOR: case} | others, **how)
    if not found:
        log.info("There are no operating characteristics by prior for %s.", case.quantity[0])
    return found
