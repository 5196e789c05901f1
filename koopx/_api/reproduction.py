"""From a result back to a config."""

import numpy as np
import xarray as xr
import yaml

from koopx._errors import KoopxError
from koopx._estimators.registry import SweepSettings
from koopx._labels.datasets import as_labelled
from koopx._labels.provenance import settings_of
from koopx._settings.validation import validated


def to_config(result: xr.Dataset | xr.DataTree, name: str = "study") -> str:
    """Return the config that reproduces a result.

    Parameters
    ----------
    result
        A result of `spectrum`, `refine` or `open_experiment`, or a selection from a sweep.
    name
        The experiment's name, which is the folder of its results.

    Returns
    -------
    str
        The text of a config. Files keep the names that you gave, so save it in the same folder.

    Raises
    ------
    KoopxError
        If the result came from a function or an array in memory, which a config cannot hold.

    Examples
    --------
    >>> result = koopx.spectrum("cat", "cos(2*pi*x1)", 100, alpha=0.5)
    >>> print(*koopx.to_config(result).splitlines()[:4], sep="\\n")
    experiments:
    - name: study
      map: cat
      n: 100
    """
    data = as_labelled(result)
    stated = settings_of(getattr(data, "attrs", {}))
    if not {"map", "flow", "trajectory"} & stated.keys():
        raise KoopxError("This has no settings of a system. Pass a result of koopx.spectrum.")
    for group in (stated.get("parameters", {}), stated):
        swept = group.keys() & ({"n", "orbits"} if group is stated else data.coords.keys())
        group |= {key: data[key].values.tolist() for key in swept if key in data.coords}
    for key, dim in {"observables": "observable", "projections": "band"}.items():
        if key in stated and dim in data.coords:
            stated[key] = {label: stated[key][label] for label in np.ravel(data[dim]).tolist()}
    stated = {key: value for key, value in stated.items() if key in SweepSettings.model_fields}
    try:
        validated(SweepSettings, stated, "")
    except KoopxError:
        raise KoopxError(
            "A config can only name functions and data that are in files. Save them, and give them "
            'as {"python": "file.py:function"} or {"file": ...}.'
        ) from None
    fields = SweepSettings.model_fields
    first = [key for key in ("map", "flow", "trajectory", "n", "orbits") if key in stated]
    changed = [key for key, value in stated.items() if value not in (fields[key].default, {})]
    experiment = {"name": name} | {key: stated[key] for key in first + changed}
    return yaml.safe_dump(
        {"experiments": [experiment]}, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
