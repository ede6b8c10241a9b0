"""Picks the dialect that a plant file asks for."""

from dispatcher.links.dialect import Dialect
from dispatcher.links.native import NativeDialect
from dispatcher.plant.file import PlantFile


def make_dialect(plant_file: PlantFile) -> Dialect:
    return NativeDialect(plant_file)
