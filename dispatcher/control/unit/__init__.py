"""One frozen record per unit: what is believed of it, its phase, and how it responds."""
