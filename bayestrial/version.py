"""The release's number, which the package's metadata reads from here."""

__version__ = "0.2.0"
