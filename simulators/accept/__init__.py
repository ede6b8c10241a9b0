"""The acceptance test: the dispatcher beside a plain PLC program, on realistic units."""
