"""Running a model's two directions on a batch."""

from collections.abc import Callable
from typing import TypeVar

from ibm.decoders.decoder import Inference
from ibm.engine.arrays import Longs
from ibm.engine.lattice import Lattice, batches_of, copy_of
from ibm.engine.threads import Threads
from ibm.engine.workspace import Workspace
from ibm.evidence.batch import AnnotatedShard
from ibm.evidence.emissions import Evidence, emissions
from ibm.models.stage import Job
from ibm.state.parameters import Parameters

Result = TypeVar("Result")


def job_on_copy(
    parameters: Parameters, lattices: tuple[Lattice, Lattice], side: int, workspace: Workspace
) -> Job:
    """A model writes over its lattice, and the emissions may be needed again."""
    lattice = copy_of(lattices[side], workspace, f"inferred {side}")
    return Job(lattice, parameters.tables[side], parameters.settings, workspace)


def map_inferences(
    function: Callable[[Inference, Longs, Workspace], Result],
    parameters: Parameters,
    evidence: Evidence,
    work: list[tuple[AnnotatedShard, Longs]],
    threads: Threads,
) -> list[Result]:
    """`function(inference, pairs, workspace)` for each batch of the given pairs of some shards."""

    def infer(thread: int, item: tuple[AnnotatedShard, Longs]) -> Result:
        (shard, pairs), workspace = item, threads.workspaces[thread]
        filled = emissions(shard.batch(pairs), evidence, workspace)
        forward, reverse = jobs = [
            job_on_copy(parameters, filled.lattices, side, workspace) for side in (0, 1)
        ]
        for job in jobs:
            parameters.stage.infer(job, None)
        return function(Inference((forward.lattice, reverse.lattice), filled), pairs, workspace)

    batches = [
        (shard, batch) for shard, pairs in work if len(pairs) for batch in batches_of(shard.words, pairs)
    ]
    return threads.map_numbered(infer, batches)
