import pytest

from dispatcher.optimize.sweep import sweep


@pytest.fixture(scope="package")
def table(geheyan):
    return sweep(geheyan)
