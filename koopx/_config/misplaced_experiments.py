"""Experiments that stand at the wrong level of a config, and the config that was meant."""

from typing import Any, ClassVar

import yaml

from koopx._config.models import Config
from koopx._errors import KoopxError


class _PlainDumper(yaml.SafeDumper):
    """Values are read as text, so only what would be read as nothing needs quotes."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(":null")]
        for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }


def refuse_misplaced_experiments(file: str, data: Any) -> None:
    top: dict[str, Any] = {}
    if isinstance(data, dict):
        top = {key: value for key, value in data.items() if key in Config.model_fields}
        rest = {key: value for key, value in data.items() if key not in top}
        if isinstance(data := top.pop("experiments", rest), list):
            return
        if data is not rest:
            top |= rest
        elif list(rest) == ["experiment"]:
            data = rest["experiment"]
    if _is_experiment(data):
        data = [{"name": "experiment"} | data]
    elif isinstance(data, dict) and all(map(_is_experiment, data.values())):
        data = [{"name": name} | experiment for name, experiment in data.items()]
    if data and isinstance(data, list) and all(map(_is_experiment, data)):
        meant = yaml.dump(
            top | {"experiments": data},
            Dumper=_PlainDumper,
            allow_unicode=True,
            default_flow_style=None,
            sort_keys=False,
        )
        raise KoopxError(
            f"{file} must list its experiments under 'experiments:', each after a dash. "
            f"Write:\n\n{meant.rstrip()}"
        )


def _is_experiment(given: Any) -> bool:
    return isinstance(given, dict) and not {"map", "flow", "trajectory"}.isdisjoint(given)
