"""Finds the example plant file and log, in an installed wheel or in a checkout."""

from pathlib import Path

SAMPLE_LOG = Path(__file__).parents[1] / "examples" / "synthetic-units.csv"


def example_path() -> Path:
    package = Path(__file__).parents[1]
    packaged = package / "examples" / "geheyan.toml"
    return packaged if packaged.exists() else package.parent / "config" / "geheyan.toml"
