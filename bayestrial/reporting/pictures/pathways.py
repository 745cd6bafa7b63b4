"""Dose transition pathways as a tree. The last cohort's outcomes lie side by side, to save rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from string import ascii_lowercase, ascii_uppercase

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch, Rectangle

from bayestrial.data.spaces import NO_DOSE
from bayestrial.designs.history import cohorts_of
from bayestrial.planning.paths import Step
from bayestrial.planning.pathways import Pathways
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.text import plural, printable

MOST_ROWS, MOST_COLUMNS = 26, 9
_LONGEST_NAME = 7
_BOX_WIDTH, _BOX_HEIGHT, _ROW_INCHES = 0.84, 0.86, 0.31
_MOVES = {  # the sign, the fill and the edge
    "Escalate": ("\N{BLACK UP-POINTING TRIANGLE}", style.PALE_BLUE, style.BLUE),
    "Stay": ("=", "white", style.GREY),
    "De-escalate": ("\N{BLACK DOWN-POINTING TRIANGLE}", style.PALE_RED, style.RED),
    "Stop": ("\N{BLACK SQUARE}", "#cccccc", style.INK),
}


@dataclass
class Node:
    """A cohort's outcome, and what follows it. `move` is None where nothing is decided."""

    outcome: str
    then: str
    move: str | None = None
    children: dict[Step, "Node"] = field(default_factory=dict)

    def rows(self, depth: int) -> Iterator[list["Node"]]:
        """The boxes that end each row of the tree, cut `depth` cohorts below this node."""
        if depth == 1 or not self.children:
            yield list(self.children.values())
        else:
            for child in self.children.values():
                yield from child.rows(depth - 1)


def _names(result: Pathways) -> tuple[list[str], str]:
    """What each dose is called in a box. Names too long for one become letters, with a key."""
    names = [printable(str(result.shown_dose(n))) for n in range(len(result.design.doses))]
    if max(map(len, names)) <= _LONGEST_NAME:
        return names, ""
    letters = list((ascii_uppercase + ascii_lowercase)[: len(names)])
    return letters, "; ".join(map(": ".join, zip(letters, names, strict=True)))


def _grow(result: Pathways, names: list[str]) -> Node:
    root = Node("Pending at" if result.pending else "Next cohort", "")
    latest = cohorts_of(result.design, result.data)[-1].position if result.pending else NO_DOSE
    for path in result.paths:
        doses = [*(step[0] for step in path.steps), path.dose]
        shown = [
            names[dose] + "*" * bool(index >= result.pending and result.gates(dose))
            for index, dose in enumerate(doses)
        ]
        stop = f"{'select' if result.data.efficacy else 'MTD'} {shown[-1]}"
        stop = "no dose" if path.dose == NO_DOSE else stop
        if not path.steps:
            return Node("The trial stops", stop, "Stop")
        node, root.then = root, shown[0]
        for index, step in enumerate(path.steps, 1):
            after, move = doses[index], None
            if path.ends and index == len(path.steps):
                then, move = stop, "Stop"
            elif index < result.pending:
                then = f"pending: {names[after]}"
            else:
                last = latest if index == result.pending else step.dose
                then, move = shown[index], _move(result, last, after)
            outcome = f"{step.dlts}/{step.patients} DLTs"
            if result.data.efficacy:
                outcome = result.data.space.written(step.counts)
            node = node.children.setdefault(step, Node(outcome, then, move))
    return root


def _move(result: Pathways, before: int, after: int) -> str | None:
    """None if one drug goes up and the other down."""
    up, down = result.design.space.steps[[before, after], [after, before]]
    return None if up and down else "Escalate" if up else "De-escalate" if down else "Stay"


def tree(result: Pathways, panel: SubFigure) -> float:
    names, key = _names(result)
    root, whole = _grow(result, names), max(len(path.steps) for path in result.paths)
    depth = max(min(whole, MOST_COLUMNS), 1)
    while True:
        ends = list(root.rows(depth))
        across = max(min(max(map(len, ends)), MOST_COLUMNS - depth), 1)
        if depth == 1 or (len(ends) <= MOST_ROWS and across >= max(map(len, ends))):
            break
        depth -= 1
    axes = panel.subplots()
    axes.set_axis_off()
    rows = _draw(axes, root, 0, 0, depth, across)
    for column in range(1, min(depth, whole) + 1):
        numbers = result.cohorts[column - 1]
        heading = f"Cohort {numbers[0]}" if len(set(numbers)) == 1 else "Pending"
        last = column == depth and across > 1
        axes.text(column, -0.65, heading + ": one of these" * last, size=8, weight="bold")
    axes.set(xlim=(-0.03, max(depth + across, 6) - 0.13), ylim=(rows - 0.5, -1.1))
    unit = "numbered from 1" if result.numbered else result.design.unit
    seen = "outcomes (N, T, E or B)" if result.data.efficacy else "DLTs/patients"
    title = f"Each box: a cohort's {seen}, then the dose that follows"
    title += f" ({style.wrapped(unit, 20, 1)})" if unit else ""
    title += "\n* Only if the gate on that dose has opened" * bool(result.data.conduct.gates)
    if result.today.holds and not result.today.places:
        title += "\nThe trial is on hold: no patient may be treated now"
    if depth < whole:
        title += f"\nThe first {depth} of {plural(whole, 'cohort')}; the table has them all"
    title += f"\n{style.wrapped(key, 100, 20)}" if key else ""
    keys = [
        Patch(facecolor=fill, edgecolor=edge, label=f"{sign} {move}")
        for move, (sign, fill, edge) in _MOVES.items()
    ]
    panel.legend(handles=keys, loc="outside lower center", ncols=4, title=title, title_fontsize=8)
    return 0.85 + 0.15 * title.count("\n") + _ROW_INCHES * rows


def _draw(axes: Axes, node: Node, column: int, row: int, depth: int, across: int) -> int:
    """Draw `node` and all that follows it from `row` down, and return the next free row."""
    _box(axes, node, column, row)
    children, free = list(node.children.values()), row
    if column + 1 == depth and children:
        axes.plot([column + _BOX_WIDTH, depth], [row, row], color=style.GREY, linewidth=0.8)
        for index, child in enumerate(children):
            _box(axes, child, depth + index % across * (_BOX_WIDTH + 0.03), row + index // across)
        return row - (-len(children) // across)
    for child in children:
        bend = column + (1 + _BOX_WIDTH) / 2
        x, y = [column + _BOX_WIDTH, bend, bend, column + 1], [row, row, free, free]
        axes.plot(x, y, color=style.GREY, linewidth=0.8)
        free = _draw(axes, child, column + 1, free, depth, across)
    return max(free, row + 1)


def _box(axes: Axes, node: Node, x: float, row: int) -> None:
    sign, fill, edge = _MOVES.get(node.move or "", ("", "white", style.INK))
    corner = (x, row - _BOX_HEIGHT / 2)
    axes.add_patch(Rectangle(corner, _BOX_WIDTH, _BOX_HEIGHT, fc=fill, ec=edge, linewidth=0.7))
    text = f"{node.outcome}\n{f'{sign} {node.then}'.strip()}"
    axes.text(x + _BOX_WIDTH / 2, row + 0.02, text, ha="center", va="center", size=7)


DRAWINGS = (
    Drawing(
        "tree",
        Pathways,
        tree,
        "The dose that the design gives after each outcome of the coming cohorts",
    ),
)
