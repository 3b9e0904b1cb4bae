"""Writing the source of a kernel, in the vocabulary of `vectors`.

The source holds only the graph's operations and the program's own literals. Sizes, addresses and
whatever is the same at every point are arguments, so no user's text or number is ever in it.
"""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from lotsweep.backends.aggregates import Aggregate
from lotsweep.backends.schedule import LANES, Layout, Schedule, cut_into_passes
from lotsweep.graph.expression import Expr, literal, topological, usually, variable
from lotsweep.graph.rewrite import dependencies

_SIGNS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "equal": "{} == {}",
    "and": "{} & {}",
    "or": "{} | {}",
    "not": "~{}",
    "negative": "-{}",
}
_DTYPES = {"float": "float64", "int": "int64", "bool": "bool"}
_IS_NEW = variable("<is new>", "bool")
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
    dtypes = [dtype for _, dtype in outputs]
    return _Writer(Schedule(roots, marks, layout), layout, inputs, dtypes, states).kernel()


class _Writer:
    def __init__(
        self,
        schedule: Schedule,
        layout: Layout,
        inputs: Sequence[Input],
        dtypes: Sequence[str],
        states: dict[Expr, Expr],
    ) -> None:
        self.schedule, self.layout, self.dtypes, self.states = schedule, layout, dtypes, states
        varying = [each for each, loops in schedule.depends.items() if loops]
        read = {each.value for each in varying if each.op == "variable"}
        self.inputs = [each for each in inputs if each.name in read]
        self.gathers = list(dict.fromkeys(filter(None, map(self._gathered_axes, self.inputs))))
        # What each node is needed for: other nodes, or None for the kernel's results.
        self.users: dict[Expr, list[Expr | None]] = defaultdict(list)
        for root in (*schedule.usual, *schedule.general):
            self.users[root].append(None)
        for each in varying:
            for arg in each.args:
                self.users[arg].append(each)
        self.checks = set(schedule.checks)
        for check in schedule.checks:
            self.users.setdefault(check, [])
        fixed = [e for e in self.users if not schedule.depends[e] and e.op != "literal"]
        self.constants = [each for each in fixed if each.kind != "table"]
        self.tables = [each for each in fixed if each.kind == "table"]

        self.lines: list[str] = []
        self.indent, self.count = 0, 0
        self.names: dict[Expr, str] = {}
        self.rows: dict[Expr, str] = {}
        self.usual = "usual"  # the cell that says, lane by lane, if every check so far has held

    def kernel(self) -> Kernel:
        with self._block("def kernel():"):
            self._declarations()
            start = len(self.lines)
            if self.checks:
                self._write("usual = cell(-1)")
            for check in self.schedule.checks:
                if not self.schedule.depends[check]:
                    self._check(check)
            self._loop(0)
        rows = (f'    {name} = row("{_DTYPES[each.kind]}")' for each, name in self.rows.items())
        self.lines[start:start] = rows
        source = "\n".join(self.lines) + "\n"
        tables = tuple(each.value for each in self.tables)
        return Kernel(
            source, tuple(self.constants), tables, tuple(self.inputs), tuple(self.gathers)
        )

    def _declarations(self) -> None:
        sizes = [f"n{axis}" for axis in range(len(self.layout.lengths))]
        sizes += ["lanes", *(f"lanes{number}" for number in range(len(self.gathers)))]
        for number, name in enumerate(sizes):
            self._write(f"{name} = size({number})")
        arrays = [
            *((f"x{number}", each.dtype) for number, each in enumerate(self.inputs)),
            *((f"g{number}", "int64") for number in range(len(self.gathers))),
            *((f"y{number}", dtype) for number, dtype in enumerate(self.dtypes)),
            *((f"z{number}", _DTYPES[state.kind]) for number, state in enumerate(self.states)),
        ]
        for number, (name, dtype) in enumerate(arrays):
            self._write(f'{name} = array({number}, "{dtype}")')
        for number, each in enumerate(self.tables):
            self._assign(each, f'array({len(arrays) + number}, "float64")', f"t{number}")
        for number, each in enumerate(self.constants):
            self._assign(each, f'constant({number}, "{each.kind}")', f"c{number}")

    def _loop(self, depth: int) -> None:
        axis, uniform, along_lanes = self.schedule.levels[depth]
        states = list(self.states.items()) if depth == self.layout.kept else []
        for number, (state, start) in enumerate(states):
            self._write(f"s{number} = cell({start.value!r})")
            self.names[state] = f"s{number}.value"
        if axis == LANES:
            heading = "for start, points, repeated in tiles(lanes):"
        else:
            heading = f"for i{axis} in loop(n{axis}):"
        with self._block(heading):
            if self.checks:
                self._write(f"usual{depth} = cell({self.usual}.value)")
                self.usual = f"usual{depth}"
            self._compute(uniform, self._needed_outside(uniform))
            if depth + 1 == len(self.schedule.levels):
                self._innermost()
            else:
                self._pass(along_lanes, self._needed_outside(along_lanes))
                self._loop(depth + 1)
        for number in range(len(states)):
            self._write(f"z{number}[{_offset(range(depth), 'WIDTH')}] = s{number}.value")

    def _innermost(self) -> None:
        schedule, numbers = self.schedule, range(len(self.states))
        if self._streams():
            self._write(f"here = {_offset(range(len(self.layout.lengths)), 'lanes')} + start")
            loops, axis = len(self.layout.lengths), schedule.order[-1]
            step = " * ".join([*(f"n{a}" for a in range(axis + 1, loops)), "lanes"])
            self._write(f"ahead = here + {'points' if axis == LANES else step}")
        if not self.checks:
            self._passes(schedule.general, [], is_cut=not schedule.has_searches)
            return
        for number in numbers:
            self._write(f"before{number} = s{number}.value")
        self._passes(schedule.usual, schedule.checks)
        self.checks = set()
        with self._block(f"with when(~all_lanes({self.usual}.value < 0)):"):
            for number in numbers:
                self._write(f"s{number}.value = before{number}")
            self._passes(schedule.general, [], is_cut=False)

    def _passes(self, roots: list[Expr], checks: list[Expr], *, is_cut: bool = True) -> None:
        """Work out the roots over a tile. Each output is stored by the pass that has it."""
        outputs = dict(enumerate(roots[: len(self.dtypes)]))
        final = roots[len(outputs) :]
        nodes = self.schedule.innermost([*checks, *outputs.values(), *final])
        # The states advance in the last pass, so nothing that reads them may come before it.
        stateful = dependencies(nodes, {state.value: [True] for state in self.states})
        reading = [each for each in nodes if stateful[each]]
        needed = {*final, *(arg for each in reading for arg in each.args)}
        plain = [each for each in nodes if not stateful[each]]
        passes = cut_into_passes(plain, needed) if is_cut else [plain]
        passes[-1] += reading
        for place, own in enumerate(passes, 1):
            is_last = place == len(passes)
            later = needed.union(arg for rest in passes[place:] for e in rest for arg in e.args)
            with self._block("for j in vectors(points):"):
                self._compute(own, later | set(roots))
                for number, root in list(outputs.items()):
                    if is_last or root in set(own):
                        self._write(f"y{number}[here + j] = {self._operand(outputs.pop(number))}")
                # Each pass asks for a share of the next tile's memory, which arrives meanwhile.
                for name in self._streams()[place - 1 :: len(passes)]:
                    self._write(f"{name}.prefetch(ahead + j)")
                if is_last:
                    self._advance(final)
                else:
                    self._keep(each for each in own if each in later)

    def _streams(self) -> list[str]:
        """The arrays with a value for each point of the block."""
        axes = len(self.layout.lengths) + self.layout.lane_axes
        whole = [f"x{n}" for n, each in enumerate(self.inputs) if len(each.axes) == axes]
        return [*whole, *(f"y{number}" for number in range(len(self.dtypes)))]

    def _check(self, condition: Expr) -> None:
        self._write(
            f"{self.usual}.value = where({self._operand(condition)}, {self.usual}.value, 0)"
        )

    def _advance(self, states: list[Expr]) -> None:
        for state, new in zip(self.states, states, strict=True):
            if new is not state:
                self._write(f"{self.names[state]} = {self._operand(new)}")

    def _pass(self, nodes: list[Expr], kept: set[Expr]) -> None:
        with self._block("for j in vectors(points):") if nodes else contextlib.nullcontext():
            self._compute(nodes, kept)
            self._keep(each for each in nodes if each in kept)

    def _keep(self, nodes: Iterable[Expr]) -> None:
        """What is needed after its pass waits in a row."""
        for each in nodes:
            row = self.rows.setdefault(each, f"r{len(self.rows)}")
            self._write(f"{row}[j] = {self.names[each]}")

    def _needed_outside(self, nodes: list[Expr]) -> set[Expr]:
        own = set(nodes)
        return {each for each in nodes if not own.issuperset(self.users[each])}

    def _compute(self, nodes: list[Expr], kept: set[Expr]) -> None:
        uses = Counter(arg for each in nodes for arg in each.args)
        for each in (each for each in nodes if each not in self.states):
            if each.op == "loop":
                self._search(each)
                continue
            text = self._text(each)
            if uses[each] == 1 and each not in kept and len(text) <= _LONGEST_OPERAND:
                self.names[each] = f"({text})" if each.op in _SIGNS else text
            else:
                self.count += 1
                self._assign(each, text, f"v{self.count}")
            if each in self.checks:
                self._check(each)

    def _search(self, loop: Expr) -> None:
        """A loop of the graph. The values that it carries are in the cells k1_0, k1_1, …"""
        body, self.count = loop.value, self.count + 1
        self.names[loop] = prefix = f"k{self.count}"
        cells = [f"{prefix}_{place}" for place in range(len(body.variables))]
        for place, (name, arg) in enumerate(zip(cells, loop.args, strict=True)):
            value = self._operand(arg)
            self._write(
                f"{name} = cell({value})" if place < len(body.steps) else f"{name} = {value}"
            )
        with self._block(f"with rounds({body.rounds}) as stop_if:"):
            self.names = dict(zip(body.variables, cells, strict=True))
            for name, carried, _ in zip(cells, body.variables, body.steps, strict=False):
                self._assign(carried, f"{name}.value", f"{name}_now")
            test = [each for each in topological([body.is_done]) if each.args]
            self._compute(test, set(test))
            self._write(f"stop_if({self._operand(body.is_done)})")
            rest = [
                each for each in topological(body.steps) if each.args and each not in self.names
            ]
            self._compute(rest, set(body.steps))
            for name, step in zip(cells, body.steps, strict=False):
                self._write(f"{name}.value = {self._operand(step)}")

    def _text(self, expr: Expr) -> str:
        if expr is _IS_NEW:
            return "lanes_from(repeated)"
        if expr.op == "variable":
            return self._read(expr.value)
        args = [self._operand(arg) for arg in expr.args]
        if expr.op == "named":
            return args[0]
        if expr.op == "result":
            return f"{args[0]}_{expr.value}.value"
        if expr.op in _SIGNS:
            return _SIGNS[expr.op].format(*args)
        return f"{expr.op}({', '.join(arg[1:-1] if arg[0] == '(' else arg for arg in args)})"

    def _read(self, name: str) -> str:
        number, array = next(pair for pair in enumerate(self.inputs) if pair[1].name == name)
        loops = [axis for axis in array.axes if axis < len(self.layout.lengths)]
        if len(loops) == len(array.axes):
            return f"x{number}.one({_offset(loops)})"
        if axes := self._gathered_axes(array):
            which = self.gathers.index(axes)
            return f"x{number}.gather(g{which}[start + j], {_offset(loops, f'lanes{which}')})"
        return f"x{number}[{_offset(loops, 'lanes') + ' + ' if loops else ''}start + j]"

    def _gathered_axes(self, array: Input) -> tuple[int, ...]:
        axes = tuple(axis for axis in array.axes if axis >= len(self.layout.lengths))
        return axes if len(axes) < self.layout.lane_axes else ()

    def _operand(self, expr: Expr) -> str:
        if expr.op == "literal":
            return repr(expr.value)
        return self.names[expr] if expr in self.names else f"{self.rows[expr]}[j]"

    def _assign(self, expr: Expr, text: str, name: str) -> None:
        self._write(f"{name} = {text}")
        self.names[expr] = name

    def _write(self, line: str) -> None:
        self.lines.append("    " * self.indent + line)

    @contextlib.contextmanager
    def _block(self, heading: str) -> Iterator[None]:
        """An indented block, whose names end with it."""
        self._write(heading)
        self.indent, outside = self.indent + 1, dict(self.names)
        yield
        self.indent, self.names = self.indent - 1, outside


def _offset(axes: Iterable[int], unit: str = "") -> str:
    """The index in C order of the current position along some loops, times `unit`."""
    text = ""
    for axis in axes:
        text = f"({text} * n{axis} + i{axis})" if text else f"i{axis}"
    return "0" if not text else f"{text} * {unit}" if unit else text
