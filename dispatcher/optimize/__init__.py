"""The sweep, the table of optima, and what can be read from it."""
