"""Reads a plant's historical logs."""
