"""Pathways as a file to hand over: a table in Word, or a page to explore."""

import datetime
from pathlib import Path

from bayestrial.planning.follow_up_table import FollowUpPathways
from bayestrial.planning.pathways import Pathways
from bayestrial.reporting.document import Document


def write_pathways(
    result: Pathways | FollowUpPathways, title: str, path: Path, suffix: str
) -> None:
    """Write `result` to `path`, as ".docx" or ".html"."""
    title = title or "Untitled trial"
    made = f"Made by bayestrial on {datetime.date.today()}. It advises; the committee decides."
    document = Document(f"Dose pathways: {title}", made, [*result.blocks()])
    if suffix == ".docx":
        from bayestrial.reporting.word import write_word

        write_word(document, path)
    elif isinstance(result, Pathways):
        from bayestrial.reporting.explorer import explorer_page

        path.write_text(explorer_page(result, title, made), "utf-8")
    else:
        from bayestrial.reporting.web import write_html

        write_html(document, path)
