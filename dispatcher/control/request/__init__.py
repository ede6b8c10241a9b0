"""Which load stands: setpoints, schedules, the plant ramp and the river's limits."""
