"""How far a run has come, by the time that its jobs take rather than by their number."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from koopx._machine.compiling import working_time
from koopx._stores import layout
from koopx._workflow import needs
from koopx._workflow.plan import ExperimentPlan, Plan

#: Only the ratios of typical times matter, and only until a job of the same rule has been timed.
_SECONDS_FOR_A_STORE = 0.1
_SECONDS_FOR_A_PANEL = 0.3
#: A job that is overdue is taken to need this share of its time again.
_OVERTIME = 0.2

#: A job's rule, its experiment, and its point or n if it has one.
Key = tuple[str, str, str]


class Task(NamedTuple):
    title: str
    output: Path
    cost: float


class TimeLeft:
    def __init__(self, plan: Plan, counts: Mapping[str, int]) -> None:
        """Take the number of jobs to run for each rule, which are first those without a result."""
        self.tasks = dict(task for experiment in plan for task in _tasks(experiment))
        self.waiting: dict[str, float] = {}
        for rule, count in counts.items():
            own = [task for key, task in self.tasks.items() if key[0] == rule]
            own.sort(key=lambda task: task.output.exists())
            self.waiting[rule] = sum(task.cost for task in own[:count])
        self.total = sum(counts.get(rule, 0) for rule in {key[0] for key in self.tasks})
        self.finished = 0
        self.started: dict[Key, float] = {}
        self._began = self._share = 0.0
        self._seconds: dict[str, float] = defaultdict(float)
        self._cost: dict[str, float] = defaultdict(float)

    def start(self, key: Key, again: bool) -> None:
        self.started[key] = working_time()
        self._began = self._began or self.started[key]
        self.waiting[key[0]] -= 0 if again else self.tasks[key].cost

    def finish(self, key: Key) -> None:
        self._seconds[key[0]] += working_time() - self.started.pop(key)
        self._cost[key[0]] += self.tasks[key].cost
        self.finished += 1

    def estimate(self) -> tuple[float, float | None]:
        """Return the share that is done and the seconds left, once a job has been timed."""
        if not self.finished:
            return 0, None
        now = working_time()
        ages = {key: now - start for key, start in self.started.items()}
        rests = [
            max(self.tasks[key].cost * self._rate(key[0]) - age, _OVERTIME * age)
            for key, age in ages.items()
        ]
        done = sum(self._seconds.values()) + sum(ages.values())
        elapsed = max(now - self._began, 1e-9)
        work = sum(rests) + sum(max(c, 0) * self._rate(rule) for rule, c in self.waiting.items())
        side_by_side = max(done / elapsed, 1)
        left = max([work / side_by_side, *rests])
        self._share = max(self._share, elapsed / (elapsed + left))  # It must never move back.
        return self._share, left

    def _rate(self, rule: str) -> float:
        """Return the seconds that a unit of cost has taken, in this rule or else in all."""
        rules = [rule] if rule in self._cost else list(self._cost)
        return sum(self._seconds[r] for r in rules) / sum(self._cost[r] for r in rules)


def _tasks(plan: ExperimentPlan) -> Iterator[tuple[Key, Task]]:
    settings, name, points = plan.settings, plan.settings.name, len(plan.spectra)
    for (stage, point), job in plan.jobs.items():
        title, work = f"manifest {name}", 0.0
        if job is not plan.manifest:
            title, work = f"{stage} {name} {job.label}", needs.seconds(job)
        yield (stage, name, point), Task(title, job.path, _SECONDS_FOR_A_STORE + work)
    gathering = Task(f"gather {name}", plan.folder / layout.DENSITY, points * _SECONDS_FOR_A_STORE)
    yield ("gather_density", name, ""), gathering
    for n in plan.estimator.pictures:
        store = plan.folder / layout.projections_path(n)
        cost = gathering.cost / len(plan.estimator.sizes)
        yield ("gather_projections", name, str(n)), Task(f"gather {name} n={n}", store, cost)
    panels = points * len(settings.observables) * (1 + len(settings.projections))
    drawing = Task(f"draw {name}", plan.folder / layout.FIGURES, panels * _SECONDS_FOR_A_PANEL)
    yield ("figures", name, ""), drawing
