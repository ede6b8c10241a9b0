"""Running our own commands and other people's tools."""

import json
import os
import shutil
from typing import NamedTuple

import pytest


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def missing(what):
    """Skip for want of a tool, except in CI, where everything must run."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing, and CI skips nothing")
    pytest.skip(f"{what} is not installed")


def require_tool(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or missing(name)
