"""Wires the links and the monitor to the controller."""
