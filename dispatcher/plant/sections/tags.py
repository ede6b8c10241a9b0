"""[tags] and [sparkplug]"""

from dispatcher.plant.sections.base import Section


class TagsSection(Section):
    """The plant's own topics and payloads."""


class SparkplugSection(Section):
    """Sparkplug B, as a host application."""
