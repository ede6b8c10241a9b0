"""The plant: curves, units and zones, and the file that describes them."""
