"""Picks the dialect that a plant file asks for."""

from dispatcher.links.dialect import Dialect
from dispatcher.links.native import NativeDialect
from dispatcher.links.sparkplug.dialect import SparkplugDialect
from dispatcher.links.tags.board import Board
from dispatcher.links.tags.dialect import TagsDialect
from dispatcher.links.tags.layout import build_layout
from dispatcher.links.tags.model import Layout
from dispatcher.plant.file import PlantFile


def make_dialect(plant_file: PlantFile) -> Dialect:
    settings = plant_file.settings
    if settings.tags is None and settings.sparkplug is None:
        return NativeDialect(plant_file)
    return mapped_dialect(plant_file, build_layout(settings, plant_file.rated_mw))[0]


def mapped_dialect(plant_file: PlantFile, layout: Layout) -> tuple[Dialect, Board]:
    """Also returns its board, which shows the single tags."""
    settings = plant_file.settings
    board = Board(
        (*layout.inputs, *layout.metrics), settings.tags.decimal if settings.tags else "."
    )
    plain = TagsDialect(plant_file, layout, board)
    if settings.sparkplug is None:
        return plain, board
    return SparkplugDialect(plant_file, settings.sparkplug, layout, board, plain), board
