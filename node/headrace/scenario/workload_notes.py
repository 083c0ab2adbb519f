"""Notes on buffers, batches and copies that are valid, but will hardly do what was meant."""

from collections.abc import Iterator, Mapping

from headrace.core.amounts import Amount, AnyAmount, Levels, Measured
from headrace.core.model import Model
from headrace.core.queries import Stream
from headrace.scenario.arrivals import Constant
from headrace.scenario.replays import FileArrivals
from headrace.scenario.spec import Workload
from headrace.text import quoted


def notes_on_workloads(model: Model, workloads: Mapping[str, Workload]) -> Iterator[str]:
    for stream in model.streams:
        yield from _of_copies(stream, workloads[stream.name])
        yield from _of_sizes(stream, model)
    yield from _of_cpus(model)
    yield from _of_ends(model)


def _of_copies(stream: Stream, workload: Workload) -> Iterator[str]:
    process = workload.arrivals
    is_in_step = isinstance(process, Constant) and not process.is_drawn and process.rate % 1
    if stream.copies > 1 and (is_in_step or isinstance(process, FileArrivals)):
        why = "have one `phase`" if is_in_step else "replay one file"
        cause = f"its {stream.copies:,} copies {why}, so they all send in the same slots"
        yield f"Stream {quoted(stream.name)}: {cause}."


def _of_sizes(stream: Stream, model: Model) -> Iterator[str]:
    """Of the packets that are born at a node whose buffer they can never fit."""
    makers = stream.homes | {
        stage.name: stage.at or tuple(model.compute) for stage in stream.stages()
    }
    births = [
        (edge.name, node, edge.size)
        for edge in stream.all_edges()
        for node in makers[edge.item]
        if edge.destinations != (node,)
    ]
    for name, node, size in births:
        if (buffer := model.buffers.get(node)) and buffer.is_size and _least(size) > buffer.most:
            yield (
                f"buffer: no packet of {quoted(f'{stream.name}/{name}')} fits in that of "
                f"{quoted(node)}, so each that has to leave there is dropped."
            )
            return


def _least(size: AnyAmount) -> float:
    if isinstance(size, Measured):
        return size.least / size.parts
    if isinstance(size, Levels):
        return min(size.levels)
    return size if isinstance(size, Amount) else 0


def _of_cpus(model: Model) -> Iterator[str]:
    for node, most in model.cpu_buffers.items():
        batches = (stage.batch for stage in model.stages() if node in (stage.at or [node]))
        start = f"compute: the `buffer` of {quoted(node)} counts running jobs too, so with {most:,}"
        if most < (cores := model.cores.get(node, 1)):
            yield f"{start} its {cores:,} cores are never all busy."
        elif most < (batch := max(batches, default=1)):
            yield f"{start} a batch of {batch:,} is never full."


def _of_ends(model: Model) -> Iterator[str]:
    """Of a lone buffer at the node where all packets end."""
    ends = {
        *model.compute,
        *(n for s in model.streams for e in s.outputs() for n in e.destinations),
    }
    if len(ends) == 1 and model.buffers.keys() == ends and len(model.nodes) > 1:
        advice = ". For its jobs, give its CPU a `buffer` under `compute`" * bool(model.compute)
        yield f"buffer: no packet waits for a link at {quoted(*ends)}, so it has no effect{advice}."
