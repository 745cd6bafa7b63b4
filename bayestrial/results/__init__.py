"""What every analysis returns: data for programs, and blocks that any medium can show."""

from bayestrial.results.base import Result, Results
from bayestrial.results.blocks import Block, Grid, Heading, Text

__all__ = ["Block", "Grid", "Heading", "Result", "Results", "Text"]
