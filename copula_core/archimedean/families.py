"""The registry of Archimedean families. A line here puts a family in every model that takes one."""

from copula_core.archimedean.clayton import Clayton
from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.frank import Frank
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.gumbel import Gumbel
from copula_core.archimedean.joe import Joe

_FAMILIES: tuple[type[Archimedean], ...] = (
    Clayton,
    Gumbel,
    Frank,
    Joe,
)

FLAT_COPULAS: dict[str, type[Archimedean]] = {family.generator.name: family for family in _FAMILIES}
GENERATORS: dict[str, Generator] = {name: family.generator for name, family in FLAT_COPULAS.items()}


def flat_copula(name: str) -> type[Archimedean]:
    """The class of a family's flat copula, which holds its generator."""
    if not isinstance(name, str) or name not in FLAT_COPULAS:
        raise ValueError(f"Unknown Archimedean family {name!r}. Choose from {', '.join(FLAT_COPULAS)}.")
    return FLAT_COPULAS[name]
