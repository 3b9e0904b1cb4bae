"""Writing the source of a kernel, in the vocabulary of `vectors`.

The source holds only the graph's operations and the program's own literals. Sizes, addresses and
whatever is the same at every point are arguments, so no user's text or number is ever in it.
"""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lotsweep.backends.aggregates import Aggregate
from lotsweep.backends.schedule import LANES, Layout, Schedule, cut_into_passes
from lotsweep.graph.expression import Expr, Op, literal, topological, usually, variable
from lotsweep.graph.macros import expanded
from lotsweep.graph.operations import OPERATIONS, Primitive
from lotsweep.graph.rewrite import dependents

_DTYPES = {"float": "float64", "int": "int64", "bool": "bool"}
# False in the lanes that the last tile shares with the one before, so that none counts twice.
_IS_NEW = variable("<is new>", "bool")
# Any other operation is a call of its own name.
_OPERATORS = {
    op: row.kernel
    for op, row in OPERATIONS.items()
    if isinstance(row, Primitive) and "{}" in row.kernel
}
_LONGEST_OPERAND = 32


@dataclass(frozen=True)
class Input:
    """A variable that is an array, in C order, over some of a block's axes."""

    name: str
    axes: tuple[int, ...]
    dtype: str


@dataclass(frozen=True)
class Kernel:
    """Source, and the order of its arguments.

    The arrays are the inputs, the lane indices, the outputs, the aggregates' states and the tables.
    The sizes are the length of each loop, the number of lanes, and each gathered array's own lanes.
    """

    source: str
    constants: tuple[Expr, ...]
    tables: tuple[str, ...]
    inputs: tuple[Input, ...]
    gathers: tuple[tuple[int, ...], ...]  # the lane axes of inputs that have only some of them


def generate(
    outputs: Sequence[tuple[Expr, str]],
    aggregates: Sequence[Aggregate],
    inputs: Sequence[Input],
    layout: Layout,
) -> Kernel:
    """A kernel that stores some expressions, each in a dtype, and folds others into states."""
    roots = [expr for expr, _ in outputs]
    states: dict[Expr, Expr] = {}
    for aggregate in aggregates:
        own = {
            variable(f"<state {number}>", start.kind): start
            for number, start in enumerate(map(literal, aggregate.start), len(states))
        }
        states |= own
        roots += aggregate.update(list(own), usually(_IS_NEW))
    marks = {each.name: layout.loops_of(each.axes) for each in inputs}
    marks[_IS_NEW.value] = frozenset([LANES])
    marks |= {state.value: frozenset([*range(len(layout.lengths)), LANES]) for state in states}
    schedule = Schedule(expanded(roots), marks, layout)
    arguments = _Arguments(schedule, layout, inputs, [dtype for _, dtype in outputs], states)
    return Kernel(
        _LoopNest(schedule, layout, arguments, states).source(),
        tuple(arguments.constants),
        tuple(table.value for table in arguments.tables),
        tuple(arguments.inputs),
        tuple(arguments.gathers),
    )


class _Checks(NamedTuple):
    """Conditions that usually hold, and the cell that says, lane by lane, if all have so far."""

    conditions: Sequence[Expr]
    cell: str


_NO_CHECKS = _Checks((), "")


class _Statements:
    """The lines so far, and what each node is called in them. `read` gives a variable's text."""

    def __init__(self, read: Callable[[Expr], str]) -> None:
        self.lines: list[str] = []
        self.names: dict[Expr, str] = {}
        self.rows: dict[Expr, str] = {}
        self._read = read
        self._indent = 0
        self._count = 0

    def write(self, line: str) -> None:
        self.lines.append("    " * self._indent + line)

    @contextlib.contextmanager
    def block(self, heading: str) -> Iterator[None]:
        """An indented block, whose names end with it."""
        self.write(heading)
        outside = dict(self.names)
        self._indent += 1
        yield
        self._indent -= 1
        self.names = outside

    def assign(self, expr: Expr, name: str, text: str) -> None:
        self.write(f"{name} = {text}")
        self.names[expr] = name

    def operand(self, expr: Expr) -> str:
        if expr.op == Op.LITERAL:
            return repr(expr.value)
        return self.names[expr] if expr in self.names else f"{self.rows[expr]}[j]"

    def compute(self, nodes: list[Expr], kept: set[Expr], checks: _Checks = _NO_CHECKS) -> None:
        """Work out some nodes. A short one that is used once and not `kept` is written inline."""
        uses = Counter(arg for each in nodes for arg in each.args)
        checked = set(checks.conditions)
        for each in nodes:
            if each.op == Op.LOOP:
                self._iterate(each)
                continue
            text = self._text(each)
            if uses[each] == 1 and each not in kept and len(text) <= _LONGEST_OPERAND:
                self.names[each] = text if _OPERATORS.get(each.op, "{}") == "{}" else f"({text})"
            else:
                self.assign(each, self._new_name("v"), text)
            if each in checked:
                self.check(each, checks.cell)

    def check(self, condition: Expr, cell: str) -> None:
        self.write(f"{cell}.value = where({self.operand(condition)}, {cell}.value, 0)")

    def keep(self, nodes: Iterable[Expr]) -> None:
        """What is needed after its pass over a tile waits in a row."""
        for each in nodes:
            row = self.rows.setdefault(each, f"r{len(self.rows)}")
            self.write(f"{row}[j] = {self.names[each]}")

    def _iterate(self, loop: Expr) -> None:
        """A loop of the graph. Its arguments are k1_0, k1_1, …, and those it carries are cells."""
        body = loop.value
        prefix = self.names[loop] = self._new_name("k")
        names = [f"{prefix}_{place}" for place in range(len(loop.args))]
        cells = names[: len(body.steps)]
        for name, arg in zip(names, loop.args, strict=True):
            value = self.operand(arg)
            self.write(f"{name} = cell({value})" if name in cells else f"{name} = {value}")
        with self.block(f"with rounds({body.rounds}) as stop_if:"):
            self.names = dict(zip(body.variables, names, strict=True))
            for cell, carried in zip(cells, body.variables, strict=False):
                self.assign(carried, f"{cell}_now", f"{cell}.value")
            test = self._unwritten([body.is_done])
            self.compute(test, kept=set(test))
            self.write(f"stop_if({self.operand(body.is_done)})")
            self.compute(self._unwritten(body.steps), kept=set(body.steps))
            for cell, step in zip(cells, body.steps, strict=True):
                self.write(f"{cell}.value = {self.operand(step)}")

    def _unwritten(self, roots: Iterable[Expr]) -> list[Expr]:
        return [each for each in topological(roots) if each.args and each not in self.names]

    def _text(self, expr: Expr) -> str:
        if expr.op == Op.VARIABLE:
            return self._read(expr)
        args = [self.operand(arg) for arg in expr.args]
        if expr.op == Op.RESULT:
            return f"{args[0]}_{expr.value}.value"
        if expr.op in _OPERATORS:
            return _OPERATORS[expr.op].format(*args)
        unbracketed = (arg[1:-1] if arg.startswith("(") else arg for arg in args)
        return f"{expr.op}({', '.join(unbracketed)})"

    def _new_name(self, letter: str) -> str:
        self._count += 1
        return f"{letter}{self._count}"


class _Arguments:
    """What a kernel is given, and how its source names and reads each."""

    def __init__(
        self,
        schedule: Schedule,
        layout: Layout,
        inputs: Sequence[Input],
        output_dtypes: Sequence[str],
        states: Iterable[Expr],
    ) -> None:
        self.loops, self.lane_axes = len(layout.lengths), layout.lane_axes
        self.output_dtypes = output_dtypes
        self.state_dtypes = [_DTYPES[state.kind] for state in states]
        read = {e.value for e, loops in schedule.depends.items() if loops and e.op == Op.VARIABLE}
        self.inputs = [each for each in inputs if each.name in read]
        gathered = [self._gathered_axes(each) for each in self.inputs]
        self.gathers = [axes for axes in dict.fromkeys(gathered) if axes]
        invariants = schedule.invariants()
        self.constants = [each for each in invariants if each.kind != "table"]
        self.tables = [each for each in invariants if each.kind == "table"]

    def declare(self, code: _Statements) -> None:
        sizes = [f"n{axis}" for axis in range(self.loops)]
        sizes += ["lanes", *(f"lanes{number}" for number in range(len(self.gathers)))]
        for number, name in enumerate(sizes):
            code.write(f"{name} = size({number})")
        arrays = [
            *((f"x{number}", each.dtype) for number, each in enumerate(self.inputs)),
            *((f"g{number}", "int64") for number in range(len(self.gathers))),
            *((f"y{number}", dtype) for number, dtype in enumerate(self.output_dtypes)),
            *((f"z{number}", dtype) for number, dtype in enumerate(self.state_dtypes)),
        ]
        for number, (name, dtype) in enumerate(arrays):
            code.write(f'{name} = array({number}, "{dtype}")')
        for number, each in enumerate(self.tables):
            code.assign(each, f"t{number}", f'array({len(arrays) + number}, "float64")')
        for number, each in enumerate(self.constants):
            code.assign(each, f"c{number}", f'constant({number}, "{each.kind}")')

    def streams(self) -> list[str]:
        """The arrays with a value for each point of the block."""
        axes = self.loops + self.lane_axes
        whole = [f"x{n}" for n, each in enumerate(self.inputs) if len(each.axes) == axes]
        return [*whole, *(f"y{number}" for number in range(len(self.output_dtypes)))]

    def read(self, expr: Expr) -> str:
        """A variable's values at the current position."""
        if expr is _IS_NEW:
            return "lanes_from(repeated)"
        number = [each.name for each in self.inputs].index(expr.value)
        array = self.inputs[number]
        loops = [axis for axis in array.axes if axis < self.loops]
        if len(loops) == len(array.axes):
            return f"x{number}.one({_offset(loops)})"
        if axes := self._gathered_axes(array):
            which = self.gathers.index(axes)
            return f"x{number}.gather(g{which}[start + j], {_offset(loops, f'lanes{which}')})"
        if loops:
            return f"x{number}[{_offset(loops, 'lanes')} + start + j]"
        return f"x{number}[start + j]"

    def _gathered_axes(self, array: Input) -> tuple[int, ...]:
        axes = tuple(axis for axis in array.axes if axis >= self.loops)
        return axes if len(axes) < self.lane_axes else ()


class _LoopNest:
    """Writes a schedule's loops. `states` has each state of the aggregates, and its start."""

    def __init__(
        self, schedule: Schedule, layout: Layout, arguments: _Arguments, states: dict[Expr, Expr]
    ) -> None:
        self.schedule, self.layout = schedule, layout
        self.arguments, self.states = arguments, states
        self.code = _Statements(arguments.read)

    def source(self) -> str:
        code, checks = self.code, _Checks(self.schedule.checks, "usual")
        with code.block("def kernel():"):
            self.arguments.declare(code)
            declared = len(code.lines)
            if checks.conditions:
                code.write(f"{checks.cell} = cell(-1)")
            for check in checks.conditions:
                if not self.schedule.depends[check]:
                    code.check(check, checks.cell)
            self._loop(0, checks)
        # Which rows are needed is known only now.
        rows = [f'    {name} = row("{_DTYPES[each.kind]}")' for each, name in code.rows.items()]
        return "\n".join([*code.lines[:declared], *rows, *code.lines[declared:]]) + "\n"

    def _loop(self, depth: int, outer_checks: _Checks) -> None:
        code, schedule = self.code, self.schedule
        axis, uniform, along_lanes = schedule.levels[depth]
        # Each group of a reduction starts its states afresh, and stores them at its end.
        states = self.states if depth == self.layout.kept else {}
        for number, (state, start) in enumerate(states.items()):
            code.write(f"s{number} = cell({start.value!r})")
            code.names[state] = f"s{number}.value"
        if axis == LANES:
            heading = "for start, points, repeated in tiles(lanes):"
        else:
            heading = f"for i{axis} in loop(n{axis}):"
        with code.block(heading):
            checks = _Checks(outer_checks.conditions, f"usual{depth}")
            if checks.conditions:
                code.write(f"{checks.cell} = cell({outer_checks.cell}.value)")
            code.compute(uniform, schedule.needed_outside(uniform), checks)
            if depth + 1 == len(schedule.levels):
                self._innermost(checks)
            else:
                self._outer_pass(along_lanes, checks)
                self._loop(depth + 1, checks)
        for number in range(len(states)):
            code.write(f"z{number}[{_offset(range(depth), 'WIDTH')}] = s{number}.value")

    def _outer_pass(self, nodes: list[Expr], checks: _Checks) -> None:
        """Work out some nodes over a tile, for the loops further in."""
        if not nodes:
            return
        kept = self.schedule.needed_outside(nodes)
        with self.code.block("for j in vectors(points):"):
            self.code.compute(nodes, kept, checks)
            self.code.keep(each for each in nodes if each in kept)

    def _innermost(self, checks: _Checks) -> None:
        code, schedule = self.code, self.schedule
        if self.arguments.streams():
            loops, axis = len(self.layout.lengths), schedule.order[-1]
            stride = " * ".join([*(f"n{later}" for later in range(axis + 1, loops)), "lanes"])
            code.write(f"here = {_offset(range(loops), 'lanes')} + start")
            code.write(f"ahead = here + {'points' if axis == LANES else stride}")
        if not checks.conditions:
            self._passes(schedule.general, _NO_CHECKS, is_cut=not schedule.has_searches)
            return
        for number in range(len(self.states)):
            code.write(f"before{number} = s{number}.value")
        self._passes(schedule.usual, checks, is_cut=True)
        with code.block(f"with when(~all_lanes({checks.cell}.value < 0)):"):
            for number in range(len(self.states)):
                code.write(f"s{number}.value = before{number}")
            self._passes(schedule.general, _NO_CHECKS, is_cut=False)

    def _passes(self, roots: list[Expr], checks: _Checks, *, is_cut: bool) -> None:
        """Work out the outputs and the new states, which are the roots, over a tile."""
        code, count = self.code, len(self.arguments.output_dtypes)
        unstored, new_states = dict(enumerate(roots[:count])), roots[count:]
        nodes = self.schedule.innermost([*checks.conditions, *roots])
        # The states advance in the last pass, so nothing that reads them may come before it.
        stateful = dependents(nodes, self.states)
        early = [each for each in nodes if each not in stateful]
        late = [each for each in nodes if each in stateful and each not in self.states]
        needed_last = {*new_states, *_operands(late)}
        passes = cut_into_passes(early, needed_last) if is_cut else [early]
        passes[-1] += late
        for place, own in enumerate(passes):
            is_last = place + 1 == len(passes)
            needed_later = needed_last.union(*map(_operands, passes[place + 1 :]))
            with code.block("for j in vectors(points):"):
                code.compute(own, needed_later | set(roots), checks)
                for number, root in list(unstored.items()):
                    if is_last or root in set(own):
                        code.write(f"y{number}[here + j] = {code.operand(root)}")
                        del unstored[number]
                # Each pass asks for a share of the next tile's memory, which arrives meanwhile.
                for name in self.arguments.streams()[place :: len(passes)]:
                    code.write(f"{name}.prefetch(ahead + j)")
                if is_last:
                    self._advance(new_states)
                else:
                    code.keep(each for each in own if each in needed_later)

    def _advance(self, new_states: list[Expr]) -> None:
        for state, new in zip(self.states, new_states, strict=True):
            if new is not state:
                self.code.write(f"{self.code.names[state]} = {self.code.operand(new)}")


def _operands(nodes: Iterable[Expr]) -> set[Expr]:
    return {arg for each in nodes for arg in each.args}


def _offset(axes: Iterable[int], unit: str = "") -> str:
    """The index in C order of the current position along some loops, times `unit`."""
    text = ""
    for axis in axes:
        text = f"({text} * n{axis} + i{axis})" if text else f"i{axis}"
    if not text:
        return "0"
    return f"{text} * {unit}" if unit else text
