"""`aggregate`."""

from importlib import resources
from pathlib import Path

from flows.cli.flags import Cluster, Warehouse, Workers
from flows.study.toml import COMMAND_LINE, validated
from warehouse.errors import InputError
from warehouse.shell import shell_word


def aggregate(
    spec: Path,
    /,
    *,
    init: bool = False,
    years: int | None = None,
    level: tuple[float, ...] = (),
    seed: int | None = None,
    name: str | None = None,
    workers: Workers = None,
    cluster: Cluster = None,
    warehouse: Warehouse = None,
) -> None:
    """Economic capital: VaR, ES and each risk's share, for dependent operational or insurance losses.

    Parameters
    ----------
    spec
        A .toml file with the risks and their copula, or with a history of losses to fit them to.
    init
        Write a commented spec to start from, under that name, and stop.
    years
        The number of years to simulate. Default: the spec's, else 1000000.
    level
        A confidence level, such as 0.999. Repeatable.
    seed
        Seed of all random numbers.
    name
        The spec's name in the warehouse. Default: the spec's, else the file's stem.
    """
    if spec.suffix.lower() != ".toml":
        raise InputError(
            f"A spec is a .toml file, not {spec}. To write one: copulaflow aggregate --init a.toml"
        )
    typed = shell_word(spec)
    if init:
        _write_starter(spec)
        print(f"Wrote {spec}. Put in your own risks, then: copulaflow aggregate {typed}")
        return
    if not spec.exists():
        raise InputError(
            f"{spec} does not exist. To write one to start from: copulaflow aggregate --init {typed}"
        )

    from flows.aggregate.spec import AggregateSpec
    from flows.runtime.server import prefect_backend

    flags = {"years": years, "levels": level or None, "seed": seed, "name": name}
    overrides = {key: value for key, value in flags.items() if value is not None}
    settings = validated(AggregateSpec, dict(AggregateSpec.load(spec)) | overrides, COMMAND_LINE)
    with prefect_backend() as backend:
        from flows.aggregate.plan import make_simulation

        # A history is fitted only once, by the flow.
        if settings.history is None:
            make_simulation(settings, spec)

        from flows.aggregate.flow import aggregate_losses

        backend.ready()
        print(aggregate_losses(settings, warehouse, workers=workers, cluster=cluster))


def _write_starter(path: Path) -> None:
    if path.exists() or not path.parent.is_dir():
        raise InputError(
            f"--init writes a new file in a folder that exists, which {path} is not. Name another."
        )
    path.write_bytes(resources.files("flows.aggregate").joinpath("starter.toml").read_bytes())
