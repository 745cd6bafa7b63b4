"""The record of a validation, as it is printed and filed."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from bayestrial.results import Block, Grid, Heading, Result, Text
from bayestrial.text import plural, rounded
from bayestrial.validation.published import Kind, Stated
from bayestrial.validation.verdicts import Figure, Verdict, is_number

_COUNTED: dict[Verdict, str] = {
    "agrees": "agree",
    "known error": "known_errors",
    "not reproduced": "not_reproduced",
    "FAILED": "failed",
}
_KINDS: dict[Kind, str] = {
    "published": "published",
    "test case": "test_cases",
    "setting": "settings",
}
_KIND_NAMES: dict[Kind, str] = {
    "published": "Published figures, recomputed",
    "test case": "Test cases, from a stated rule or another program",
    "setting": "Settings, read back from the trial file",
}


@dataclass(frozen=True)
class Document:
    """The verdicts on one file of figures. `name` is its worked trial's, or else its own."""

    name: str
    source: str
    figures: list[Figure]


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """Every published figure beside the computed one. `passed` is false if any has failed.

    Attributes
    ----------
    documents : list
        For each file of figures: its `name`, its `source`, and the verdicts on its `figures`.
    folder : pathlib.Path
        Where the worked trials were read.
    seed : int
        The seed of every figure that was simulated or sampled.
    versions : dict
        The versions of bayestrial, its libraries and the system.
    """

    documents: list[Document]
    folder: Path
    seed: int
    versions: dict[str, str]

    @property
    def counts(self) -> dict[str, int]:
        """The number of comparisons, by verdict and by kind.

        `figures` is all of them. The verdicts are `agree`, `known_errors`, `not_reproduced` and
        `failed`. The kinds are `published` figures, of which `published_agree`; `test_cases`; and
        `settings`, which are only read back from a trial file.
        """
        return _counts(self._figures())

    def _figures(self) -> list[Figure]:
        return [figure for document in self.documents for figure in document.figures]

    @property
    def passed(self) -> bool:
        return not self.counts["failed"]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each figure. Each names the versions, so that a CSV file stands alone."""
        table = pd.DataFrame(self._rows(), dtype=object)
        kinds = table.pop("kind")  # last, so that the earlier columns keep their places
        return table.assign(versions=self._versions(), kind=kinds)

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "document": document.name,
                "where": figure.where,
                "figure": figure.name,
                "printed": figure.printed and figure.printed.value,
                "computed": figure.computed,
                "tolerance": figure.tolerance,
                "exact": figure.exact and figure.exact.value,
                "verdict": figure.verdict,
                "note": figure.note,
                "kind": figure.kind,
            }
            for document in self.documents
            for figure in document.figures
        ]

    def content(self) -> Any:
        return {
            "passed": self.passed,
            "counts": self.counts,
            "versions": self.versions,
            "folder": str(self.folder),
            "seed": self.seed,
            "documents": [
                {"document": d.name, "source": d.source, **_counts(d.figures)}
                for d in self.documents
            ],
            "figures": self._rows(),
        }

    def _versions(self) -> str:
        return ", ".join(f"{name} {version}" for name, version in self.versions.items())

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [
            Text(_summary(self.counts), "lead"),
            _by_kind(self._figures()),
            _by_document(self.documents),
            Text(f"Versions: {self._versions()}."),
            Text(f"Figures from {self.folder}, with seed {self.seed}."),
        ]
        for document in self.documents:
            failed = Counter(f.where for f in document.figures if f.verdict == "FAILED")
            blocks += [
                Text(f"{document.name}, {where}: {count} failed.", "warning")
                for where, count in failed.items()
            ]
        for document in self.documents:
            blocks += [Heading(document.name), *[Text(document.source)] * bool(document.source)]
            for where, figures in groupby(document.figures, lambda figure: figure.where):
                blocks += _exhibit(where, list(figures))
        return blocks


def _counts(figures: list[Figure]) -> dict[str, int]:
    verdicts = Counter(figure.verdict for figure in figures)
    kinds = Counter(figure.kind for figure in figures)
    return {
        "figures": len(figures),
        **{key: verdicts[verdict] for verdict, key in _COUNTED.items()},
        **{key: kinds[kind] for kind, key in _KINDS.items()},
        "published_agree": sum(f.kind == "published" and f.verdict == "agrees" for f in figures),
    }


def _summary(counts: dict[str, int]) -> str:
    """The verdict, and what it rests on."""
    failed = counts["failed"]
    verdict = f"FAILED in {plural(failed, 'comparison')}" if failed else "passed"
    if not counts["published"]:
        return f"Validation {verdict}. No published figure was recomputed."
    return (
        f"Validation {verdict}. Of {plural(counts['published'], 'published figure')} recomputed, "
        f"{counts['published_agree']} agreed."
    )


def _by_kind(figures: list[Figure]) -> Grid:
    rows = [
        {"compared": name, **_counts([figure for figure in figures if figure.kind == kind])}
        for kind, name in _KIND_NAMES.items()
    ]
    frame = pd.DataFrame(rows).query("figures > 0")
    return Grid(frame[["compared", "figures", *_COUNTED.values()]], {"figures": "All"})


def _by_document(documents: list[Document]) -> Grid:
    frame = pd.DataFrame([{"document": d.name, **_counts(d.figures)} for d in documents])
    differences = [key for verdict, key in _COUNTED.items() if verdict != "agrees"]
    return Grid(frame[["document", *_KINDS.values(), *differences]])


def _exhibit(where: str, figures: list[Figure]) -> list[Block]:
    notes = list(dict.fromkeys(figure.note for figure in figures if figure.note))
    rows = [
        {
            "figure": figure.name,
            "printed": _shown(figure.printed and figure.printed.written, None),
            "computed": _shown(figure.computed, figure.printed),
            "tolerance": _shown(figure.tolerance or None, figure.printed),
            "verdict": figure.verdict
            + (f" [{notes.index(figure.note) + 1}]" if figure.note else ""),
        }
        for figure in figures
    ]
    kind = figures[0].kind
    caption = where if kind in ("published", None) else f"{where} ({kind}s)"
    return [
        Grid(pd.DataFrame(rows), caption=caption),
        *(Text(f"[{number}] {note}", "note") for number, note in enumerate(notes, 1)),
    ]


def _shown(value: Any, like: Stated | None) -> str:
    """`value` in the unit of the printed figure, with two more digits."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(_shown(item, None) or "-" for item in value)
    if not is_number(value):
        return str(value)
    if like is None or like.step is None:
        return f"{value:g}"
    decimals = len(like.written.removesuffix("%").partition(".")[2]) + 2
    return rounded(value, f".{decimals}{'%' if like.written.endswith('%') else 'f'}")
