"""A real-time load dispatcher for hydropower plants."""
