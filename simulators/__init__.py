"""Simulated units, PLCs and load sources. The dispatcher never imports them."""
