"""The bad cells of a table, gathered so that the user hears of them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from bayestrial.errors import InputError, log

SHOWN_PROBLEMS = 20


class Place(NamedTuple):
    """A cell, as the user would find it."""

    source: str
    row: int
    header: str


@dataclass
class Problems:
    """What is wrong with one table, and with any selection of its rows."""

    _found: dict[Place, str] = field(default_factory=dict)
    _depth: int = 0
    _said: set[str] = field(default_factory=set)

    def add(self, place: Place, message: str) -> None:
        """Record a bad cell. Only the first message for a cell is kept."""
        with self.gathered():
            self._found.setdefault(place, message)

    def apart(self) -> "Problems":
        """A gathering of its own, which still says each note only once."""
        return Problems(_said=self._said)

    def say_once(self, level: int, message: str) -> None:
        """Log `message`, unless another section has had it logged already."""
        if message not in self._said:
            self._said.add(message)
            log.log(level, "%s", message)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Raise one `InputError` for all bad cells, on leaving the outermost block."""
        self._depth += 1
        try:
            yield
        except Exception:
            if not self._found or self._depth > 1:  # else a bad cell may be the cause
                raise
        finally:
            self._depth -= 1
        if self._found and not self._depth:
            found, self._found = sorted(self._found.items()), {}
            lines = [
                f'{source}, row {row}, column "{header}": {message}'
                for (source, row, header), message in found[:SHOWN_PROBLEMS]
            ]
            if len(found) > SHOWN_PROBLEMS:
                lines.append(f"... and {len(found) - SHOWN_PROBLEMS} more.")
            raise InputError("\n".join(lines))
