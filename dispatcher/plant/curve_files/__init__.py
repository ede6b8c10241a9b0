"""Reads curves from tables, in the shapes in which engineers keep them."""
