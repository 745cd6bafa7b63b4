"""Rules that any design can hold: limits on the dose, elimination and stops."""
