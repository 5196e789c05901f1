"""The memory that a job's data files take. Their libraries load only if there are such files."""

from collections.abc import Iterable
from functools import lru_cache

from koopx._disk.digests import files_in
from koopx._dynamics.flows import Flow
from koopx._errors import KoopxError
from koopx._gridded.sources import DataFile
from koopx._machine.imports import importing
from koopx._workflow.plan import ExperimentPlan

#: For each byte of an observable's file, which may be packed, and is decoded whole.
_DECODED_BYTES = 6


@lru_cache(maxsize=64)
def velocity_bytes(plan: ExperimentPlan) -> int:
    """Only the times that are needed count, so the ends of a sweep over the period may differ."""
    if (
        not isinstance(flow := plan.estimator.dynamics, Flow)
        or not plan.spectra[0].study.system.is_from_data
    ):
        return 0
    with importing:
        from koopx._gridded.record import open_record

    ends = [plan.spectra[0].parameters, plan.spectra[-1].parameters]
    sizes = [0]
    try:
        for parameters in {flow.span(each): each for each in ends}.values():
            with open_record(flow.file_query(plan.estimator.domain, parameters)) as record:
                sizes.append(record.peak_bytes())
    except KoopxError:  # The job reports it.
        pass
    return max(sizes)


def observable_bytes(plan: ExperimentPlan, names: Iterable[str]) -> int:
    files = [plan.settings.observables[name].file for name in names]
    if not (paths := [file.path for file in files if isinstance(file, DataFile)]):
        return 0
    with importing:
        from koopx._gridded.formats import bytes_to_open

    stored = sum(file.stat().st_size for path in paths for file in files_in(path))
    return _DECODED_BYTES * stored + max(map(bytes_to_open, paths))
