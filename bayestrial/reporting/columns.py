"""Fitting a table across a page."""

from dataclasses import replace

from bayestrial.results import Grid

PAGE_CHARACTERS = 100  # digits that fit across a printed page, in a table's type
MOST_CHARACTERS = 120  # and in the smallest type, past which a table is split
SHORT_TABLE = 20  # rows that are kept on one page
_PADDING = 2
_LONGEST_WORD, _LEAST_TEXT = 22, 14
_MOST_KEYS = 3


def _breadth(word: str) -> int:
    """In digits. Letters are a little wider, and some of them much wider."""
    return len(word) + 1 + sum(letter in "MWmw" for letter in word) // 2


def _widths(grid: Grid) -> tuple[list[int], list[int]]:
    """In characters, each column's width with its words wrapped, and with none wrapped."""
    least, most = [], []
    columns = zip(grid.header(), *grid.rows(), strict=True)
    for (head, *cells), numeric in zip(columns, grid.numeric(), strict=True):
        longest = max(map(len, cells), default=0)
        word = max(map(_breadth, " ".join([head, *cells]).split()), default=0)
        kept = longest if numeric else min(longest, _LEAST_TEXT)
        least.append(max(min(word, _LONGEST_WORD), kept) + _PADDING)
        most.append(max(least[-1], max(longest, len(head)) + 1 + _PADDING))
    return least, most


def column_shares(grid: Grid) -> list[float]:
    """Each column's share of the page's width. A narrow table does not fill the page."""
    least, most = _widths(grid)
    wanted = sum(most) - sum(least)
    given = min(max(PAGE_CHARACTERS - sum(least), 0) / (wanted or 1), 1)
    widths = [low + given * (high - low) for low, high in zip(least, most, strict=True)]
    return [width / max(PAGE_CHARACTERS, sum(widths)) for width in widths]


def type_scale(grid: Grid) -> float:
    """How much the type must shrink for the table to fit across a page."""
    return PAGE_CHARACTERS / min(max(sum(_widths(grid)[0]), PAGE_CHARACTERS), MOST_CHARACTERS)


def page_wide(grid: Grid) -> list[Grid]:
    """`grid` in parts that each fit across a page, and each begin with the columns naming a row."""
    least, _ = _widths(grid)
    if sum(least) <= MOST_CHARACTERS:
        return [grid]
    header, rows, keys = grid.header(), grid.rows(), 1
    while keys < _MOST_KEYS and len({tuple(row[:keys]) for row in rows}) < len(rows):
        keys += 1
    keys = max(keys, min([*grid.numeric(), True].index(True), _MOST_KEYS))
    keys = min(keys, len(least) - 1)
    room, rest = max(PAGE_CHARACTERS - sum(least[:keys]), 1), sum(least[keys:])
    even = rest / -(-rest // room)
    parts: list[list[int]] = [[]]
    for column in range(keys, len(least)):
        used = sum(least[taken] for taken in parts[-1])
        second_limit = header[column].lower().endswith(("upper", "to"))
        if used and not second_limit and (used >= even or used + least[column] > room):
            parts.append([])
        parts[-1].append(column)
    return [
        replace(
            grid,
            frame=grid.frame.iloc[:, [*range(keys), *columns]],
            caption=f"{grid.caption.rstrip('.') or 'The same table'} (continued)"
            if index
            else grid.caption,
        )
        for index, columns in enumerate(parts)
    ]
