"""[http] and [storage]"""

from pathlib import Path

from pydantic import Field

from dispatcher.plant.sections.base import FilePath, Section


class HttpSection(Section):
    """Metrics, health checks and the operator page."""

    host: str = Field("127.0.0.1", min_length=1, description="Address to listen on.")
    port: int = Field(9464, ge=0, le=65535, description="Port to listen on; 0 takes a free one.")


class StorageSection(Section):
    """What the dispatcher keeps on disk."""

    dir: FilePath = Field(
        Path("var"),
        validate_default=True,
        description="Folder for tables, saved state and journal.",
    )
    journal_mb: float = Field(
        200, ge=0.01, description="Disk space for the journal. Its oldest tenth goes when full."
    )
