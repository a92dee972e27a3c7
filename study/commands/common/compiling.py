"""In a multirun, each worker compiles the loop of another job, and then all share them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from study.cluster.pool import Pool, Tasks
from study.commands.common.config import Config
from study.support import process
from study.sweep.plan import Plan, Result, Task


def compiled_ahead(jobs: Sequence[Config]) -> Iterator[Config]:
    """The jobs of `study run`, in groups of one for each worker, so the first need not wait."""
    ready = 0
    for index, job in enumerate(jobs):
        if index >= ready and _will_use_local_workers(job):
            from study.cluster.connection import worker_count

            pool = Pool(job.cluster)
            pool.largest_plan = -(-job.sweep.samples // pool.batch_samples)
            ready = index + worker_count(job.cluster, pool.largest_plan)
            group = filter(_will_use_local_workers, jobs[index:ready])
            # Whatever fails here fails again in its own job, which then reports it.
            with suppress(Exception), pool, process.busy("Compiling the next jobs' loops"):
                _compile(pool, [other for other in group if other.cluster == job.cluster])
        yield job


def _will_use_local_workers(job: Config) -> bool:
    is_new = not job.dry_run and not (job.folder("run") / "results.zarr").exists()
    is_local = job.cluster.kind == "local"
    return is_new and is_local and job.sweep.samples > Pool(job.cluster).batch_samples


def _compile(pool: Pool, jobs: list[Config]) -> None:
    if len(jobs) > 1:
        tasks = (
            Plan(job).task(0, pool.batch_samples)._replace(first=number)
            for number, job in enumerate(jobs)
        )
        list(pool.run(Tasks(len(jobs), tasks, _compile_for)))


def _compile_for(task: Task) -> Result:
    from study.sweep.compute import compile_for

    compile_for(task)
    return Result(task.first, {}, {})
