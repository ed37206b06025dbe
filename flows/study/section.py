"""What the tables of every settings file are built from."""

import os
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

Name = Annotated[str, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$")]
Amount = Annotated[float, Field(allow_inf_nan=False, strict=True)]


class Section(BaseModel):
    """A table of a settings file: frozen, and with no key but its own."""

    model_config = ConfigDict(frozen=True, extra="forbid")


def as_tuple(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return (value,) if isinstance(value, str | float | int | os.PathLike) else value
