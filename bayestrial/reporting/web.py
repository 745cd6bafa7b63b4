"""A report as one HTML page that needs nothing else."""

import base64
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from bayestrial.reporting.document import (
    SHORT_TABLE,
    Document,
    Part,
    column_shares,
    printed,
    type_scale,
)
from bayestrial.reporting.plots import image, plot
from bayestrial.results import Grid, Heading, Text
from bayestrial.text import printable


def write_html(document: Document, path: Path) -> None:
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    parts = [_element(part) | {"id": f"part-{n}"} for n, part in enumerate(printed(document.parts))]
    page = template.render(
        title=printable(document.title), subtitle=printable(document.subtitle), parts=parts
    )
    path.write_text(page, "utf-8")


def _element(part: Part) -> dict[str, Any]:
    if isinstance(part, Heading):
        return {"tag": f"h{min(part.level + 1, 5)}", "text": printable(part.text)}
    if isinstance(part, Text):
        return {"tag": "p", "text": printable(part.text), "tone": part.tone}
    if isinstance(part, Grid):
        return {
            "tag": "table",
            "text": printable(part.caption),
            "header": part.header(),
            "rows": part.rows(),
            "kinds": ["number" if right else "text" for right in part.numeric()],
            "shares": column_shares(part),
            "scale": type_scale(part),
            "short": len(part.frame) <= SHORT_TABLE,
        }
    # Inside an <img>, an SVG can neither run nor fetch anything.
    content = base64.b64encode(image(plot(part.result, part.kind), "svg")).decode()
    return {"tag": "figure", "text": printable(part.caption), "image": content}
