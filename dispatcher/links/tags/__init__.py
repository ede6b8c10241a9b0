"""A plant's own tags: their values, and the dialect that finds them in plain MQTT."""
