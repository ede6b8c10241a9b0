"""Runs the policies over a historical log."""
