"""Fits unit curves to the history of a plant."""
