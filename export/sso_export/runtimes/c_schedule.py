"""The order in which the generated C does a graph's steps, and which of them share a loop.

A pointwise step waits until its result is needed, and then runs in one loop with the others of its
shape that can. Only the values that are read after that loop go to memory.
"""

from collections import defaultdict
from dataclasses import dataclass

from sso_export.graph.listing import Listing, Step

POINTWISE_OPS = ("Add", "Sub", "Mul", "Div", "Max", "Pow", "Log", "Exp", "Cast")


@dataclass(frozen=True)
class Task:
    """One loop of pointwise steps, or one step of another kind. Tensors go by their `originals`."""

    steps: list[Step]
    reads: list[str]  # tensors that exist before it
    writes: list[str]  # tensors that are needed after it

    @property
    def is_pointwise(self) -> bool:
        """Whether the task is a loop that treats each place of its images separately."""
        return self.steps[0].op in POINTWISE_OPS


def originals(graph: Listing) -> dict[str, str]:
    """For each tensor, the one that holds its values: itself, unless a `Reshape` made it."""
    holders = {name: name for name in graph.shapes}
    for step in graph.steps:
        if step.op == "Reshape":
            holders[step.output] = holders[step.inputs[0]]
    return holders


def schedule(graph: Listing) -> list[Task]:
    """All the steps of a graph but `Reshape`, as tasks in the order in which they are to run."""
    scheduler = _Scheduler(graph)
    for step in graph.steps:
        if step.op not in POINTWISE_OPS:
            scheduler.compute(step.output)
    for name in graph.outputs:
        scheduler.compute(name)
    return scheduler.tasks


class _Scheduler:
    """Collects tasks. A step goes by the name of its result, and a loop is a set of those."""

    def __init__(self, graph: Listing) -> None:
        self.tasks: list[Task] = []
        self._graph = graph
        self._originals = originals(graph)
        self._waiting = {step.output: step for step in graph.steps if step.op != "Reshape"}
        self._positions = {name: position for position, name in enumerate(self._waiting)}
        self._outputs = {self._originals[name] for name in graph.outputs}
        self._waiting_readers: dict[str, set[str]] = defaultdict(set)
        for name in self._waiting:
            for source in self._sources(name):
                self._waiting_readers[source].add(name)

    def compute(self, name: str) -> None:
        """Add the tasks that make the tensor `name`, unless it is made already."""
        name = self._originals[name]
        if name not in self._waiting:
            return
        for source in self._task(self._chain(name)).reads:
            self.compute(source)
        if name not in self._waiting:  # It has joined the loop of one of its sources.
            return
        chain = self._chain(name)
        if self._is_pointwise(name):
            self._add(min(self._widened(chain), chain, key=self._growth))
        else:
            self._add(chain)
            self._add_loops_that_free_memory(name)

    def _add_loops_that_free_memory(self, source: str) -> None:
        """Run at once any loop over `source` that leaves less in memory, such as a sum."""
        for reader in self._in_order(self._waiting_readers[source]):
            if reader in self._waiting and self._is_pointwise(reader) and self._is_ready(reader):
                loop = self._widened({reader})
                if self._growth(loop) < 0:
                    self._add(loop)

    def _chain(self, name: str) -> set[str]:
        """A step, with all the waiting steps that lead to it and can share its loop."""
        chain = {name}
        unvisited = [name]
        while unvisited:
            for source in self._sources(unvisited.pop()):
                if source not in chain and self._can_share_loop(source, name):
                    chain.add(source)
                    unvisited.append(source)
        return chain

    def _widened(self, loop: set[str]) -> set[str]:
        """A loop, with every other step that can run in it and reads one of its images."""
        member = next(iter(loop))
        task = self._task(loop)
        size = self._graph.size(member)
        images = [name for name in (*task.reads, *loop) if self._graph.size(name) == size]
        joiners = {
            reader
            for image in images
            for reader in self._waiting_readers[image] - loop
            if self._can_share_loop(reader, member) and self._is_ready(reader, *loop)
        }
        return self._widened(loop | joiners) if joiners else loop

    def _growth(self, loop: set[str]) -> int:
        """The floats that a loop adds to memory, less those that it is the last to need."""
        task = self._task(loop)
        computed = [name for name in task.reads if name in self._positions]
        freed = [name for name in computed if not self._is_needed_after(name, loop)]
        return sum(map(self._graph.size, task.writes)) - sum(map(self._graph.size, freed))

    def _add(self, names: set[str]) -> None:
        """Make the steps `names` the next task."""
        self.tasks.append(self._task(names))
        for name in names:
            for source in self._sources(name):
                self._waiting_readers[source].discard(name)
            del self._waiting[name]

    def _task(self, names: set[str]) -> Task:
        """The task that the steps `names` would be, if they ran next."""
        ordered = self._in_order(names)
        sources = dict.fromkeys(source for name in ordered for source in self._sources(name))
        return Task(
            steps=[self._waiting[name] for name in ordered],
            reads=[source for source in sources if source not in names],
            writes=[name for name in ordered if self._is_needed_after(name, names)],
        )

    def _is_needed_after(self, name: str, loop: set[str]) -> bool:
        """Whether a tensor is an output of the graph, or has a waiting reader outside `loop`."""
        return name in self._outputs or not self._waiting_readers[name] <= loop

    def _is_ready(self, name: str, *in_loop: str) -> bool:
        """Whether each source of a step is made already, or is among those `in_loop`."""
        return all(each not in self._waiting or each in in_loop for each in self._sources(name))

    def _can_share_loop(self, name: str, member: str) -> bool:
        """Whether `name` is still waiting, and it and `member` are pointwise and of one shape."""
        if name not in self._waiting or self._graph.shapes[name] != self._graph.shapes[member]:
            return False
        return self._is_pointwise(name) and self._is_pointwise(member)

    def _is_pointwise(self, name: str) -> bool:
        """Whether a waiting step treats each place separately."""
        return self._waiting[name].op in POINTWISE_OPS

    def _sources(self, name: str) -> list[str]:
        """The originals of the tensors that a waiting step reads."""
        return [self._originals[source] for source in self._waiting[name].inputs]

    def _in_order(self, names: set[str]) -> list[str]:
        """The steps `names` in the order that they have in the graph."""
        return sorted(names, key=self._positions.__getitem__)
