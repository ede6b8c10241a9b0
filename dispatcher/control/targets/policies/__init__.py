"""Policies: which split to take for a load, given where the units are."""
