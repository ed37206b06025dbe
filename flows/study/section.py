"""What the tables of every settings file are built from."""

import os
import re
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

# Accents are composed, as the price reader does, so that names which look the same are the same.
Name = Annotated[
    str, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$"), AfterValidator(lambda name: normalize("NFC", name))
]
Amount = Annotated[float, Field(allow_inf_nan=False, strict=True)]


def _checked_currency(code: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3,5}", code):
        raise ValueError(f'"{code:.20}" is no currency. Give its code, such as "EUR", or "GBp" for pence')
    return code if code in ("GBp", "ZAc") else code.upper()


def _checked_pair(pair: str) -> str:
    codes = [code.strip() for code in pair.split("/")]
    if len(codes) != 2 or codes[0].upper() == codes[1].upper():
        raise ValueError(
            f'"{pair:.20}" is no pair. Write "EUR/USD" if the series is what one EUR costs in USD'
        )
    return "/".join(map(_checked_currency, codes))


Currency = Annotated[str, AfterValidator(_checked_currency)]
Pair = Annotated[str, AfterValidator(_checked_pair)]
# Each type of instrument checks its own terms, once the study's series are known.
Term = Annotated[Any, AfterValidator(lambda term: normalize("NFC", term) if isinstance(term, str) else term)]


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
