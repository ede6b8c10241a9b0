"""The demo: a broker, the simulated plant, a load source and the real daemon in one process."""
