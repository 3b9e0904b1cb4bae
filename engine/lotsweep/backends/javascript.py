"""A graph as the source of a JavaScript function, for a page that may not use `eval`.

The function is `(s, changed, tables)`. `s` is a Float64Array with a slot for each variable, number
and root. `changed` has the bits of the variables that differ from the last call, or is −1, and only
what depends on those is worked out again. So a map pays at each point only for its inner axis.
Results have NumPy's bits, except that a power may differ in the last one.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from lotsweep.graph.expression import Expr, Op, topological
from lotsweep.graph.loops import Body
from lotsweep.graph.macros import expanded
from lotsweep.graph.operations import OPERATIONS, Composite, Primitive, traced

# Variables share 29 bits, which keeps a mask a small integer. The next is set only by −1.
_BITS = 29
_AT_FIRST = 1 << _BITS
_MOST_STEPS = 200

_HELPERS = """const bits = new DataView(new ArrayBuffer(8));
const twoTo = n => (bits.setUint32(0, n + 1023 << 20), bits.setUint32(4, 0), bits.getFloat64(0));
const exponent = x => (bits.setFloat64(0, x), (bits.getUint32(0) >>> 20) - 1023);
const power = (x, y) => x === 1 || (x === -1 && Math.abs(y) === Infinity) ? 1 : x ** y;"""


@dataclass(frozen=True)
class Script:
    """`code` is an expression for the function. It holds no name and no number of a user's."""

    code: str
    size: int  # of `s`
    variables: dict[str, tuple[int, int]]  # each one's slot, in `s` or `tables`, and its bit
    numbers: dict[int, float]  # what the caller puts in some slots
    roots: list[int]


def to_javascript(roots: Sequence[Expr]) -> Script:
    """The function that works out some roots."""
    roots = expanded(roots)
    nodes, writer = topological(roots), _Writer()
    leaves = [each for each in nodes if each.op == Op.VARIABLE]
    bits = {each: 1 << (number % _BITS) for number, each in enumerate(leaves)}
    variables = {each.value: (writer.slot(each), bit) for each, bit in bits.items()}
    groups = _groups(nodes, bits)
    # What one function works out for another waits in a slot.
    kept = set(roots)
    for _, own in groups:
        kept |= {arg for each in own for arg in each.args} - set(own)

    code = ["(() => {", _HELPERS, _composites()]
    calls = [f"s[{writer.slot(r)}] = {_literal(r.value)};" for r in roots if r.op == Op.LITERAL]
    for place, (mask, own) in enumerate(groups):
        names: dict[Expr, str] = {}
        code += [f"function f{place}(s, tables) {{", *writer.block(own, names)]
        code += [f"s[{writer.slot(each)}] = {names[each]};" for each in own if each in kept]
        code.append("}")
        calls.append(f"if (changed & {mask}) f{place}(s, tables);")
    code += ["return (s, changed, tables) => {", *calls]
    places = [writer.slot(root) for root in roots]
    numbers = {slot: each.value for each, slot in writer.slots.items() if each.op == Op.NUMBER}
    return Script("\n".join([*code, "};\n})()"]), len(writer.slots), variables, numbers, places)


def _groups(nodes: list[Expr], bits: dict[Expr, int]) -> list[tuple[int, list[Expr]]]:
    """The steps of each function, in the order of their calls, and the bits that they depend on."""
    masks: dict[Expr, int] = {}
    for each in nodes:
        masks[each] = _AT_FIRST | bits.get(each, 0)
        for arg in each.args:
            masks[each] |= masks[arg]
    # A node's mask covers those of its arguments, so it is never the smaller number.
    steps = sorted((each for each in nodes if each.args), key=masks.__getitem__)
    return [
        (mask, own)
        for mask, group in itertools.groupby(steps, masks.__getitem__)
        for own in _functions(list(group))
    ]


def _functions(nodes: list[Expr]) -> list[list[Expr]]:
    """Browsers optimise only short functions. A loop fits no slot, so it stays with its results."""
    if any(each.op == Op.LOOP for each in nodes):
        return [nodes]
    return [nodes[at : at + _MOST_STEPS] for at in range(0, len(nodes), _MOST_STEPS)]


class _Writer:
    """Statements for nodes. A node without a local name is read from its slot."""

    def __init__(self) -> None:
        self.slots: dict[Expr, int] = {}
        self._fresh = (f"v{count}" for count in itertools.count())

    def slot(self, expr: Expr) -> int:
        return self.slots.setdefault(expr, len(self.slots))

    def read(self, expr: Expr, names: dict[Expr, str]) -> str:
        if expr.op == Op.LITERAL:
            return _literal(expr.value)
        return names.get(expr) or f"{'tables' if expr.kind == 'table' else 's'}[{self.slot(expr)}]"

    def block(self, nodes: Sequence[Expr], names: dict[Expr, str]) -> list[str]:
        lines = []
        for each in nodes:
            if not each.args or each in names:
                continue
            args = [self.read(arg, names) for arg in each.args]
            if each.op == Op.LOOP:
                value = self._loop(each.value, args)
            elif each.op == Op.RESULT:
                value = f"{args[0]}[{each.value:d}]"
            elif isinstance(row := OPERATIONS[each.op], Primitive):
                value = row.javascript.format(*args)
            else:
                value = f"{each.op}({', '.join(args)})"
            names[each] = next(self._fresh)
            lines.append(f"const {names[each]} = {value};")
        return lines

    def _loop(self, body: Body, args: list[str]) -> str:
        names = {each: next(self._fresh) for each in body.variables}
        own = list(names.values())
        carried = ", ".join(own[: len(body.steps)])
        lines = [
            f"(({', '.join(own)}) => {{",
            f"for (let round = 0; round < {body.rounds:d}; round++) {{",
            *self.block(topological([body.is_done]), names),
            f"if ({self.read(body.is_done, names)}) break;",
            *self.block(topological(body.steps), names),
            f"[{carried}] = [{', '.join(self.read(step, names) for step in body.steps)}];",
            f"}}\nreturn [{', '.join(own)}];\n}})({', '.join(args)})",
        ]
        return "\n".join(lines)


def _literal(value: float) -> str:
    if math.isfinite(value):
        text = repr(value) if isinstance(value, float) else str(int(value))
    else:
        text = "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return f"({text})" if text[0] == "-" else text


@functools.cache
def _composites() -> str:
    """A function for each composite operation, traced from its definition."""
    code = []
    for op, row in OPERATIONS.items():
        if isinstance(row, Composite):
            arguments, result = traced(row)
            names = {each: each.value for each in arguments}
            own = list(names.values())
            body = " ".join(_Writer().block(topological([result]), names))
            code.append(f"const {op} = ({', '.join(own)}) => {{ {body} return {names[result]}; }};")
    return "\n".join(code)
