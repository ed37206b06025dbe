"""What the tables of every settings file are built from."""

import os
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

# Accents are composed, as the price reader does, so that names which look the same are the same.
Name = Annotated[
    str, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$"), AfterValidator(lambda name: normalize("NFC", name))
]
Amount = Annotated[float, Field(allow_inf_nan=False, strict=True)]


class Section(BaseModel):
    """A table of a settings file: frozen, and with no keys but those that it knows."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def _known_keys(cls) -> dict[str, FieldInfo]:
        """Every key that the table takes."""
        return cls.model_fields


def as_tuple(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return (value,) if isinstance(value, str | float | int | os.PathLike) else value
