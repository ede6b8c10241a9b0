import pytest

from dispatcher.plant.example import example_path
from dispatcher.plant.file import read_plant_file
from simulators.accept.scenarios import Scenarios


@pytest.fixture(scope="session")
def scenarios():
    return Scenarios(read_plant_file(example_path(), environ={}))
