"""The keys of the plant file that a reload may not change."""

from dispatcher.errors import InputError
from dispatcher.plant.file import PlantFile

NEED_RESTART = ("mqtt", "http", "storage", "tags", "sparkplug")


def check_reloadable(old: PlantFile, new: PlantFile) -> None:
    """Raises InputError if a key has changed that needs a restart."""
    before, after = old.settings, new.settings
    keys = [] if before.plant.name == after.plant.name else ["plant.name"]
    if [unit.id for unit in before.units] != [unit.id for unit in after.units]:
        keys.append("the ids and order of [[units]]")
    for name in NEED_RESTART:
        was, now = getattr(before, name), getattr(after, name)
        if was is not None and now is not None:
            keys += [f"{name}.{key}" for key, value in was if value != getattr(now, key)]
        elif was is not now:
            keys.append(f"[{name}]")
    if keys:
        raise InputError(f"{new.path}: changing {', '.join(keys)} needs a restart")
