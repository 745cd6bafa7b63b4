"""The drawings. Each takes a result and a panel, and returns the height it needs, in inches."""
