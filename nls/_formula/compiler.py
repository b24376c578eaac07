"""Turns a graph into a tape: an instruction for each operation, and a register for each value."""

from collections.abc import Sequence

from nls._formula.graph import Node, walk
from nls._solver.tape import Instruction, Layout, Tape


def _with_angles_paired(nodes: list[Node]) -> list[Node]:
    """The cosine of an angle comes straight after its sine, so that the core makes both at once."""
    found = {(node.operation, node.arguments): node for node in nodes}
    order: dict[Node, None] = {}
    for node in nodes:
        is_circular = node.operation in ("sin", "cos")
        pair = [found.get((name, node.arguments)) for name in ("sin", "cos") if is_circular]
        order |= dict.fromkeys(filter(None, [*pair, node]))
    return [*order]


class _Assembler:
    """Gives out the registers in the order that the tape's layout asks for."""

    def __init__(self, roots: Sequence[Node], inputs: Sequence[str], columns: Sequence[Node]):
        self._roots = roots
        self._registers: dict[Node, int] = {}
        self._count = len(inputs)
        self.instructions: list[Instruction] = []
        given = {node: place for place, node in enumerate(columns)}
        by_name = {node.name: place for node, place in given.items() if node.name}
        order = walk(roots, given)
        given |= {node: by_name[node.name] for node in order if node.name in by_name}
        pointwise = set(given)
        for node in order:
            if not pointwise.isdisjoint(node.arguments):
                pointwise.add(node)

        self._take_uniforms([node for node in order if node not in pointwise], inputs)
        uniforms = self._count
        self._registers |= {node: uniforms + place for node, place in given.items()}
        self._outputs = range(uniforms + len(columns), uniforms + len(columns) + len(roots))
        self._count = self._outputs.stop
        rest = [node for node in order if node not in self._registers]
        self._take_pointwise(_with_angles_paired(rest))
        sizes = len(inputs), len(self.constants), uniforms, len(columns), len(roots), self._count
        self.layout = Layout(*sizes)

    def _new_register(self) -> int:
        self._count += 1
        return self._count - 1

    def _emit(self, node: Node, result: int) -> None:
        operands = [self._registers[each] for each in node.arguments]
        self.instructions.append(Instruction(node.operation, result, operands))
        self._registers[node] = result

    def _take_uniforms(self, nodes: list[Node], inputs: Sequence[str]) -> None:
        places = {name: place for place, name in enumerate(inputs)}
        self.constants = [node.value for node in nodes if node.value is not None]
        for node in nodes:
            if not node.arguments:
                self._registers[node] = places[node.name] if node.name else self._new_register()
        for node in nodes:
            if node.arguments:
                self._emit(node, self._new_register())

    def _take_pointwise(self, nodes: list[Node]) -> None:
        """A register is used again once its value has been read for the last time."""
        homes = dict(zip(self._roots, self._outputs, strict=True))
        last_readers = {each: node for node in nodes for each in node.arguments}
        free: list[int] = []
        for node in nodes:
            for each in dict.fromkeys(node.arguments):
                if last_readers[each] is node and self._registers[each] >= self._outputs.stop:
                    free.append(self._registers[each])
            if node in homes:
                self._emit(node, homes[node])
            else:
                self._emit(node, free.pop() if free else self._new_register())
        for root, output in zip(self._roots, self._outputs, strict=True):
            if self._registers[root] != output:
                self.instructions.append(Instruction("copy", output, [self._registers[root]]))


def assemble(
    roots: Sequence[Node], inputs: Sequence[str], columns: Sequence[Node], portable: bool = False
) -> Tape:
    """A tape with an output for each root of a graph that has been optimized.

    `inputs` names the symbols that have one value for all points. The `columns` have a value for
    each point, which the caller gives: they are the other symbols, and any parts computed before.
    """
    assembler = _Assembler(roots, inputs, columns)
    return Tape(assembler.layout, assembler.constants, assembler.instructions, portable)
