"""A prior from a table of earlier studies."""
