"""A report as one HTML page that needs nothing else."""

import base64
from functools import singledispatch
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from bayestrial.reporting.columns import SHORT_TABLE, column_shares, type_scale
from bayestrial.reporting.document import Beside, Document, Part, Picture, contents, printed
from bayestrial.reporting.plots import image
from bayestrial.results import Grid, Heading, Text
from bayestrial.text import printable


def write_html(document: Document, path: Path) -> None:
    environment = jinja2.Environment(
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"printable": printable, "css": _css_string}
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    parts = printed(document.parts)
    page = template.render(
        document=document,
        pages=[(page, list(map(_element, printed(page.parts)))) for page in document.pages],
        contents=contents(parts),
        parts=[_element(part) | {"id": f"part-{n}"} for n, part in enumerate(parts)],
    )
    path.write_text(page, "utf-8")


def _css_string(text: str) -> str:
    """Users' text inside a style sheet's quotes, with every character as its code."""
    return "".join(f"\\{ord(character):x} " for character in printable(text))


@singledispatch
def _element(part: Part) -> dict[str, Any]:
    raise NotImplementedError


@_element.register
def _heading(part: Heading) -> dict[str, Any]:
    return {"tag": f"h{min(part.level + 1, 5)}", "text": printable(part.text)}


@_element.register
def _text(part: Text) -> dict[str, Any]:
    return {"tag": "p", "text": printable(part.text), "tone": part.tone}


@_element.register
def _table(part: Grid) -> dict[str, Any]:
    return {
        "tag": "table",
        "text": printable(part.caption),
        "header": part.header(),
        "rows": part.rows(),
        "kinds": ["number" if right else "text" for right in part.numeric()],
        "shares": column_shares(part),
        "scale": type_scale(part),
        "short": len(part.frame) <= SHORT_TABLE,
        "marked": getattr(part, "row", None),
    }


@_element.register
def _figure(part: Picture) -> dict[str, Any]:
    # Inside an <img>, an SVG can neither run nor fetch anything.
    content = base64.b64encode(image(part.draw(), "svg")).decode()
    text = printable(part.caption)
    return {"tag": "figure", "text": text, "image": content, "height": part.height}


@_element.register
def _beside(part: Beside) -> dict[str, Any]:
    words = list(map(_element, part.words))
    return {"tag": "beside", "picture": _figure(part.picture), "words": words}
