"""What every table of the plant file has in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Section(BaseModel):
    """Refuses unknown keys, wrong types, and numbers that are not finite."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )


def _beside_plant_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character; remove it")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


def _topic_level(name: str) -> str:
    if not name.strip() or not name.isprintable() or any(sign in name for sign in "/+#"):
        raise ValueError(
            "it goes into topics: give a name in printable characters, without / + or #"
        )
    return name


FilePath = Annotated[Path, Field(strict=False), AfterValidator(_beside_plant_file)]
Name = Annotated[str, Field(max_length=100), AfterValidator(_topic_level)]
