"""What failed in a run, why, and which log to read."""

import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

_MOST_CAUSES = 5
_MOST_TITLES = 3


class Failure(NamedTuple):
    title: str
    cause: str
    logs: list[Path]


def describe(failures: Collection[Failure], jobs_left: int) -> Iterator[str]:
    """Jobs that failed for the same cause share an entry."""
    groups: dict[str, list[Failure]] = defaultdict(list)
    for failure in sorted(failures):
        groups[failure.cause].append(failure)
    held_up = f", and {jobs_left} more did not run" if jobs_left > 0 else ""
    yield f"koopx: {len(failures)} job(s) failed{held_up}."
    for cause, group in list(groups.items())[:_MOST_CAUSES]:
        titles = ", ".join(failure.title for failure in group[:_MOST_TITLES])
        others = len(group[_MOST_TITLES:])
        yield f"  {titles}{f' and {others} more' if others else ''}:"
        yield textwrap.indent(cause, "    ")
        yield from (f"    Log: {log}" for log in group[0].logs)
    if others := sum(map(len, list(groups.values())[_MOST_CAUSES:])):
        yield f"  {others} more job(s) failed for other causes."
    yield "Finished jobs are kept, and the same command resumes the run."
    yield "Snakemake's own log is the newest file in .snakemake/log/."
