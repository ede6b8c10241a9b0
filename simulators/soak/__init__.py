"""The fault simulation: the real controller, random plants and faults, a fake clock."""
