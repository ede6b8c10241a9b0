"""The broker connection, and the dialects that plants speak over it."""
