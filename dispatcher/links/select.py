"""Picks the dialect that a plant file asks for."""

from dispatcher.links.dialect import Dialect
from dispatcher.links.native import NativeDialect
from dispatcher.links.sparkplug.dialect import SparkplugDialect
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.dialect import TagsDialect
from dispatcher.plant.file import PlantFile
from dispatcher.plant.tags.layout import build_layout


def make_dialect(plant_file: PlantFile, board: Board | None = None) -> Dialect:
    """Pass a board of your own to look at the single tags."""
    settings = plant_file.settings
    if settings.tags is None and settings.sparkplug is None:
        return NativeDialect(plant_file)
    board = board or Board(build_layout(settings, plant_file.rated_mw))
    plain = TagsDialect(plant_file, board)
    if settings.sparkplug is None:
        return plain
    return SparkplugDialect(plant_file, settings.sparkplug, board, plain)
