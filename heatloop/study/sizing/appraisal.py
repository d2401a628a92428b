"""The evaluation of a sizing's candidate designs as jobs on a pool, each simulated only once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from heatloop.controller.methods import RULES
from heatloop.core.errors import InputError, RunError
from heatloop.study.jobs.job import Job, Packer
from heatloop.study.jobs.order import JobOutcome
from heatloop.study.jobs.pool import Pool, outcomes
from heatloop.study.result_cache import ResultCache
from heatloop.study.sizing.costs import Costs, costs_of
from heatloop.study.sizing.designs import Design
from heatloop.study.sizing.operation import operate
from heatloop.study.sizing.problem import FidelityLevel, Sizing


@dataclass
class Appraiser:
    """The objective function of a sizing, which caches results in memory and in `ledger`."""

    sizing: Sizing
    ledger: ResultCache
    pool: Pool
    stop: Callable[[], bool]
    _packer: Packer = field(default_factory=Packer)
    _known: dict[str, JobOutcome] = field(default_factory=dict)

    def __call__(self, asked: Sequence[tuple[Design, FidelityLevel]]) -> list[Costs]:
        """Simulate each design at its fidelity, and return the annual costs in the same order."""
        jobs = [self._job(design, level) for design, level in asked]
        self._run({job.id: job for job in jobs if isinstance(job, Job)})
        found = []
        for (design, level), job in zip(asked, jobs, strict=True):
            result, error = self._known[job.id] if isinstance(job, Job) else job
            runs = list(zip(level.stretches, result["stretches"], strict=True)) if result else error
            found.append(costs_of(self.sizing.designs, design, self.sizing.file.economics, runs))
        return found

    def _job(self, design: Design, level: FidelityLevel) -> Job | JobOutcome:
        """Build a design's job, or a failed outcome if its values make an invalid plant."""
        changes = level.scenario.set | self.sizing.designs.changes(design)
        scenario = level.scenario.model_copy(update={"set": changes})
        try:
            return self._packer.job(operate, scenario, [(s.first, s.days) for s in level.stretches])
        except InputError as error:  # each value is allowed, but not these together
            return JobOutcome(None, str(error))

    def _run(self, jobs: dict[str, Job]) -> None:
        """Run those jobs whose results are not cached, and record their outcomes."""
        for id_ in jobs.keys() - self._known.keys():
            if kept := self.ledger.recall(id_):
                self._known[id_] = JobOutcome(kept)
        fresh = {id_: job for id_, job in jobs.items() if id_ not in self._known}
        parts = [(id_, part) for id_, job in fresh.items() for part in self._parts(job, len(fresh))]
        parts.sort(key=lambda part: part[1].scenario.controller == RULES)
        ended: dict[int, JobOutcome] = {}
        for position, outcome in outcomes(self.pool, [job for _, job in parts], self.stop):
            ended[position], id_ = outcome, parts[position][0]
            siblings = [i for i, part in enumerate(parts) if part[0] == id_]
            if ended.keys() >= set(siblings):
                self._known[id_] = self._joined(id_, [ended[i] for i in siblings])
        if len(ended) < len(parts):
            raise RunError("stopped; the same command resumes")

    def _parts(self, job: Job, among: int) -> list[Job]:
        """Split a job by its days, so that no core idles. `among` jobs share the pool."""
        (stretches,), cores = job.arguments, max(self.pool.cores // job.cores, 1)
        count = math.ceil(cores / among) if job.scenario.controller == RULES else cores
        size = math.ceil(len(stretches) / count)
        return [job.with_arguments(stretches[i : i + size]) for i in range(0, len(stretches), size)]

    def _joined(self, id_: str, parts: list[JobOutcome]) -> JobOutcome:
        """Merge and cache the results of a job's parts, or return the first failure."""
        if failed := next((part for part in parts if not part.result), None):
            return failed
        stretches = [s for part in parts if part.result for s in part.result["stretches"]]
        return JobOutcome(self.ledger.keep(id_, {"stretches": stretches}))
