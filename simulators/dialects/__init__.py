"""The simulated plant and load source behind a gateway, or as Sparkplug edge nodes."""
