"""The metrics that a node or device has declared. A template's member is `instance/member`."""

from collections.abc import Iterable, Iterator, Sequence

from dispatcher.links.sparkplug.wire import GOOD, Metric, Payload, Template


class Birth:
    def __init__(self, payload: Payload) -> None:
        self.by_name: dict[str, Metric] = {}
        self._by_alias: dict[tuple[str, int | None], str] = {}
        self._within: dict[str, str] = {}  # by member, the name of its instance
        self._declare(payload.metrics, "")

    def resolve(self, metrics: Iterable[Metric], within: str = "") -> Iterator[Metric]:
        """Single values, with their full names. One with an unknown alias stays nameless."""
        for metric in metrics:
            name = (
                _join(within, metric.name)
                if metric.name
                else self._by_alias.get((within, metric.alias))
            )
            declared = self.by_name.get(name or "")
            if name and declared and isinstance(declared.value, Template):
                yield from self.resolve(_members(metric, declared.value), name)
            else:
                yield metric._replace(name=name)

    def address(self, metrics: Sequence[Metric]) -> list[Metric]:
        """Values with their full names, as the node wants them: by alias, and within instances."""
        return self._address(metrics, "")

    def _declare(self, metrics: Iterable[Metric], within: str) -> None:
        for metric in metrics:
            template = metric.value if isinstance(metric.value, Template) else None
            if not metric.name or (template and template.is_definition):
                continue
            name = _join(within, metric.name)
            self.by_name[name], self._within[name] = metric, within
            if metric.alias is not None:
                self._by_alias[within, metric.alias] = name
            if template:
                self._declare(_members(metric, template), name)

    def _address(self, metrics: Sequence[Metric], within: str) -> list[Metric]:
        groups: dict[str, list[Metric]] = {}
        for metric in metrics:
            name = metric.name or ""
            while self._within[name] != within:
                name = self._within[name]
            groups.setdefault(name, []).append(metric)
        addressed = []
        for name, group in groups.items():
            declared, value = self.by_name[name], group[0].value
            if isinstance(declared.value, Template):
                value = declared.value._replace(members=self._address(group, name))
            # Members are known by their names, even where they have aliases.
            short = declared.name if declared.alias is None or within else None
            # The datatype is optional in a command, but some nodes cannot decode one without it.
            addressed.append(
                Metric(
                    short,
                    value,
                    declared.datatype,
                    declared.alias,
                    group[0].timestamp_ms,
                    field=declared.field,
                )
            )
        return addressed


def _join(within: str, name: str) -> str:
    return f"{within}/{name}" if within else name


def _members(instance: Metric, declared: Template) -> Iterator[Metric]:
    """What is said of an instance holds for its members. If it is null, so are they all."""
    if isinstance(instance.value, Template):
        members = instance.value.members
    else:
        members = [Metric(member.name) for member in declared.members]
    for member in members:
        yield member._replace(
            timestamp_ms=member.timestamp_ms or instance.timestamp_ms,
            historical=member.historical or instance.historical,
            quality=member.quality if instance.quality == GOOD else instance.quality,
        )
