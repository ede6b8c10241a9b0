"""Draws a plant's curves and optima, after figures 5 to 7 of Liu et al. (2012)."""
