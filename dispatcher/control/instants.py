"""Moments on the controller's clock, which saved state carries over to another clock."""

import math
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

NEVER = -math.inf  # saved as null


def _shifted(at_s: float, info: ValidationInfo) -> float:
    shift_s: float = (info.context or {}).get("shift_s", 0.0)
    return at_s + shift_s


Instant = Annotated[
    float,
    Field(allow_inf_nan=True),
    BeforeValidator(lambda at_s: NEVER if at_s is None else at_s),
    AfterValidator(_shifted),
]
