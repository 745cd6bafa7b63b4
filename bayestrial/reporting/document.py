"""A report as its first pages and one list of blocks and pictures, which every writer takes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from matplotlib.figure import Figure

from bayestrial.reporting.columns import page_wide
from bayestrial.results import Block, Grid, Heading, Text

TEXT_MM, PAGE_MM = 170, 257  # the width and height inside the margins of A4
BESIDE_MM = 82  # the width of a picture that has text beside it


@dataclass(frozen=True)
class Picture:
    """Drawn only when a writer shows it, and then at most `height` millimetres high."""

    draw: Callable[[], Figure]
    caption: str
    height: float = 225


@dataclass(frozen=True)
class Beside:
    """A small picture, with words to its right."""

    picture: Picture
    words: Sequence[Heading | Text]


@dataclass(frozen=True)
class Marked(Grid):
    """A table in which one `row` stands out."""

    row: int | None = None


Part = Block | Picture | Beside


@dataclass(frozen=True)
class Page:
    """A summary that fits one printed page, with its type at this `scale`."""

    title: str
    facts: str
    parts: list[Part]
    scale: float = 1.0


@dataclass(frozen=True)
class Document:
    """`note` is printed on every page. With first `pages`, a list of contents follows them."""

    title: str
    subtitle: str
    parts: list[Part]
    pages: Sequence[Page] = ()
    note: str = ""

    def changed(self, change: Callable[[list[Part]], list[Part]]) -> "Document":
        """A copy with the parts of each first page, and then the rest, passed through `change`."""
        pages = [replace(page, parts=change(page.parts)) for page in self.pages]
        return replace(self, pages=pages, parts=change(self.parts))


@dataclass
class Entry:
    """A heading in the contents: its place among the parts, and the headings below it."""

    place: int
    text: str
    below: list["Entry"] = field(default_factory=list)


def contents(parts: Sequence[Part]) -> list[Entry]:
    entries: list[Entry] = []
    for place, part in enumerate(parts):
        if isinstance(part, Heading) and part.level <= 2:
            siblings = entries if part.level == 1 or not entries else entries[-1].below
            siblings.append(Entry(place, part.text))
    return entries


def flat(parts: Iterable[Part]) -> Iterator[Block | Picture]:
    """`parts` with nothing side by side."""
    for part in parts:
        yield from (part.picture, *part.words) if isinstance(part, Beside) else (part,)


def numbered(document: Document) -> Document:
    """`document` with its tables and figures numbered, and with no table that has no rows."""
    count = Counter[str]()

    def caption(kind: str, text: str) -> str:
        count[kind] += 1
        return f"{kind} {count[kind]}. {text.rstrip('.')}." if text else f"{kind} {count[kind]}."

    def number(part: Part) -> Part:
        if isinstance(part, Beside):
            text = caption("Figure", part.picture.caption)
            return replace(part, picture=replace(part.picture, caption=text))
        if isinstance(part, Grid | Picture):
            kind = "Table" if isinstance(part, Grid) else "Figure"
            return replace(part, caption=caption(kind, part.caption))
        return part

    return document.changed(
        lambda parts: [number(p) for p in parts if not (isinstance(p, Grid) and p.frame.empty)]
    )


def printed(parts: Sequence[Part]) -> list[Part]:
    """`parts` as a page shows them, with each table made to fit across it."""
    return [
        each for part in parts for each in (page_wide(part) if isinstance(part, Grid) else [part])
    ]
