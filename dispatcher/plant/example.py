"""Finds the example plant file, in an installed wheel or in a checkout."""

from pathlib import Path


def example_path() -> Path:
    package = Path(__file__).parents[1]
    packaged = package / "examples" / "geheyan.toml"
    return packaged if packaged.exists() else package.parent / "config" / "geheyan.toml"
