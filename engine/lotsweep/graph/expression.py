"""The nodes of a graph. Running a formula on them records it, and equal nodes are one object."""

import functools
import math
import operator
import threading
import weakref
from collections.abc import Iterable, Sequence
from enum import StrEnum, auto
from typing import Any, Literal, TypeAlias

Kind: TypeAlias = Literal["float", "int", "bool", "table", "loop"]
Value: TypeAlias = "Expr | float"

_nodes: "weakref.WeakValueDictionary[tuple[Any, ...], Expr]" = weakref.WeakValueDictionary()
_lock = threading.RLock()


class Op(StrEnum):
    """What a node does. `operations.py` says how."""

    # Leaves and loops, which each back end handles in its own way, and what none of them sees
    VARIABLE = auto()
    LITERAL = auto()
    NUMBER = auto()
    LOOP = auto()
    RESULT = auto()
    MACRO = auto()
    # Those with a row in `OPERATIONS`
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    NEGATIVE = auto()
    POWER = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    EXPM1 = auto()
    LOG1P = auto()
    LOG10 = auto()
    ERF = auto()
    NORMAL_PDF = auto()
    NORMAL_CDF = auto()
    NORMAL_QUANTILE = auto()
    NORMAL_LOSS = auto()
    FLOOR = auto()
    CEIL = auto()
    ABS = auto()
    TWO_TO = auto()
    EXPONENT = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    EQUAL = auto()
    AND = auto()
    OR = auto()
    NOT = auto()
    WHERE = auto()
    INCREMENT = auto()
    TO_FLOAT = auto()
    TO_INT = auto()
    LOOKUP = auto()
    USUALLY = auto()
    NAMED = auto()


# Python 3.11 is slow to find a member of an enum, and every new node asks for these.
_LITERAL, _SCALINGS = Op.LITERAL, {Op.MULTIPLY, Op.DIVIDE}


class Expr:
    """An operation on other nodes, or one of three leaves.

    A `variable` gets its values later. A `literal` is one of the program's own numbers, and may
    be written into generated source. A `number` came from a user, and never is.
    """

    __slots__ = ("__weakref__", "args", "kind", "op", "value")
    op: Op
    kind: Kind
    args: tuple["Expr", ...]
    value: Any

    __array_ufunc__ = None  # so that a NumPy number on the left defers to these operators
    __hash__ = object.__hash__

    def __add__(self, other: Value) -> "Expr":
        return arithmetic(Op.ADD, self, other)

    def __radd__(self, other: float) -> "Expr":
        return arithmetic(Op.ADD, other, self)

    def __sub__(self, other: Value) -> "Expr":
        return arithmetic(Op.SUBTRACT, self, other)

    def __rsub__(self, other: float) -> "Expr":
        return arithmetic(Op.SUBTRACT, other, self)

    def __mul__(self, other: Value) -> "Expr":
        return arithmetic(Op.MULTIPLY, self, other)

    def __rmul__(self, other: float) -> "Expr":
        return arithmetic(Op.MULTIPLY, other, self)

    def __truediv__(self, other: Value) -> "Expr":
        return arithmetic(Op.DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> "Expr":
        return arithmetic(Op.DIVIDE, other, self)

    def __pow__(self, other: Value) -> "Expr":
        return power(self, other)

    def __neg__(self) -> "Expr":
        return arithmetic(Op.NEGATIVE, self)

    def __abs__(self) -> "Expr":
        return arithmetic(Op.ABS, self)

    def __lt__(self, other: Value) -> "Expr":
        return compare(Op.LESS, self, other)

    def __le__(self, other: Value) -> "Expr":
        return compare(Op.LESS_EQUAL, self, other)

    def __gt__(self, other: Value) -> "Expr":
        return compare(Op.LESS, other, self)

    def __ge__(self, other: Value) -> "Expr":
        return compare(Op.LESS_EQUAL, other, self)

    def __eq__(self, other: Value) -> "Expr":  # type: ignore[override]
        return compare(Op.EQUAL, self, other)

    def __ne__(self, other: Value) -> "Expr":  # type: ignore[override]
        return ~(self == other)

    def __and__(self, other: "Expr | int") -> "Expr":
        return _bitwise(Op.AND, self, other)

    def __or__(self, other: "Expr | int") -> "Expr":
        return _bitwise(Op.OR, self, other)

    def __invert__(self) -> "Expr":
        if self.op == _LITERAL:
            return literal(not self.value)
        return self.args[0] if self.op == Op.NOT else node(Op.NOT, "bool", (self,))

    def __bool__(self) -> bool:
        raise TypeError("An expression has no truth value. Use where(), &, | and ~.")

    def __repr__(self) -> str:
        return f"<{self.op}{'' if self.args else f' {self.value!r}'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # As a flat list: pickle would recurse once for each level.
        places = {each: place for place, each in enumerate(topological([self]))}
        steps = [(n.op, n.kind, [places[arg] for arg in n.args], n.value) for n in places]
        return _from_steps, (steps,)


def node(op: Op, kind: Kind, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
    """The one node with this content."""
    key = (op, kind, *map(id, args), repr(value))
    new = Expr()
    new.op, new.kind, new.args, new.value = op, kind, args, value
    with _lock:
        return _nodes.setdefault(key, new)


def topological(roots: Iterable[Expr]) -> list[Expr]:
    """Every node behind some roots, each after its arguments."""
    done: dict[Expr, None] = {}
    for root in roots:
        stack = [(root, iter(root.args))]
        while stack:
            for arg in stack[-1][1]:
                if arg not in done:
                    stack.append((arg, iter(arg.args)))
                    break
            else:
                done[stack.pop()[0]] = None
    return list(done)


def variable(name: str, kind: Kind = "float") -> Expr:
    return node(Op.VARIABLE, kind, value=name)


def number(value: float) -> Expr:
    return node(Op.NUMBER, "float", value=float(value))


def literal(value: float) -> Expr:
    """A constant of the kind that its Python type shows."""
    kind: Kind = "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "float"
    return node(_LITERAL, kind, value=float(value) if kind == "float" else value)


def as_float(value: Value) -> Expr:
    if not isinstance(value, Expr):
        return literal(value + 0.0)  # unlike float(), this refuses text
    if value.kind == "float":
        return value
    if value.op == _LITERAL:
        return literal(float(value.value))
    return where(value, 1.0, 0.0) if value.kind == "bool" else node(Op.TO_FLOAT, "float", (value,))


def arithmetic(op: Op, *values: Value) -> Expr:
    """An operation on floats. It is rewritten only in ways that change no bit."""
    args = tuple(map(as_float, values))
    if op in _SCALINGS:
        if is_literal(args[1], 1):
            return args[0]
        if is_literal(args[1], 2) and op == Op.DIVIDE:
            return args[0] * 0.5
        if is_literal(args[0], 1) and op == Op.MULTIPLY:
            return args[1]
    return node(op, "float", args)


def power(base: Value, exponent: Value) -> Expr:
    base, exponent = as_float(base), as_float(exponent)
    if exponent.op in (_LITERAL, Op.NUMBER) and exponent.value in (0.5, 1, 2):
        return {0.5: sqrt(base), 1: base, 2: base * base}[exponent.value]
    return arithmetic(Op.POWER, base, exponent)


def compare(op: Op, left: Value, right: Value) -> Expr:
    if op == Op.EQUAL and _is_int(left) and _is_int(right):
        return _equal_integers(_as_expr(left), _as_expr(right))
    return node(op, "bool", (as_float(left), as_float(right)))


def where(condition: Expr, if_true: Value, if_false: Value) -> Expr:
    """A choice between two values, which are both worked out."""
    choices = _as_expr(if_true), _as_expr(if_false)
    if choices[0].kind != choices[1].kind:
        choices = as_float(choices[0]), as_float(choices[1])
    if condition.op == _LITERAL or choices[0] is choices[1]:
        return choices[0 if condition.value else 1]
    if condition.op == Op.NOT:
        return where(~condition, *reversed(choices))
    return node(Op.WHERE, choices[0].kind, (condition, *choices))


def usually(condition: Expr) -> Expr:
    """The same condition, with a hint that a kernel may have a shorter path for where it holds."""
    return condition if condition.op == _LITERAL else node(Op.USUALLY, "bool", (condition,))


def increment(count: Expr, condition: Expr) -> Expr:
    """One more where the condition holds."""
    return count if is_literal(condition, False) else node(Op.INCREMENT, "int", (count, condition))


sqrt = functools.partial(arithmetic, Op.SQRT)
floor = functools.partial(arithmetic, Op.FLOOR)
ceil = functools.partial(arithmetic, Op.CEIL)
exp = functools.partial(arithmetic, Op.EXP)
log = functools.partial(arithmetic, Op.LOG)


def named(name: str, value: Expr) -> Expr:
    """The same value as a node of its own, so that a derivative can move it alone."""
    return node(Op.NAMED, "float", (value,), name)


def lookup(table: str, place: Value) -> Expr:
    """An entry of a flat array of floats. The caller keeps `place` within it."""
    return node(Op.LOOKUP, "float", (variable(table, "table"), as_float(place)))


def as_int(value: Expr) -> Expr:
    """A whole float below 2³¹ as an integer."""
    return node(Op.TO_INT, "int", (value,))


def at_most(value: Value, limit: Value) -> Expr:
    """The lesser of the two, or `limit` if either is NaN. It is one instruction."""
    value, limit = as_float(value), as_float(limit)
    return where(value < limit, value, limit)


def at_least(value: Value, limit: Value) -> Expr:
    """The greater of the two, or `limit` if either is NaN."""
    value, limit = as_float(value), as_float(limit)
    return where(value > limit, value, limit)


def is_nan(value: Expr) -> Expr:
    return value != value


def is_finite(value: Expr) -> Expr:
    return abs(value) < math.inf


def is_literal(expr: Expr, value: float) -> bool:
    return expr.op == _LITERAL and expr.value == value


def any_of(conditions: Iterable[Expr]) -> Expr:
    return functools.reduce(operator.or_, conditions, literal(False))


def rebuild(old: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation on other arguments, simplified where they allow it."""
    if all(map(operator.is_, args, old.args)):
        return old
    match old.op:
        case Op.WHERE:
            return where(*args)
        case Op.AND | Op.OR:
            return _bitwise(old.op, *args)
        case Op.NOT:
            return ~args[0]
        case Op.EQUAL:
            return compare(old.op, *args)
        case Op.INCREMENT:
            return increment(*args)
    return node(old.op, old.kind, tuple(args), old.value)


def _equal_integers(left: Expr, right: Expr) -> Expr:
    """Where it can, this asks the conditions behind an integer, and never builds the integer."""
    if left.op == right.op == _LITERAL:
        return literal(left.value == right.value)
    if right.op == _LITERAL and left.op == Op.WHERE:
        condition, if_true, if_false = left.args
        return (condition & (if_true == right)) | (~condition & (if_false == right))
    if left.op == Op.OR and is_literal(right, 0):
        return (left.args[0] == 0) & (left.args[1] == 0)
    return node(Op.EQUAL, "bool", (left, right))


def _bitwise(op: Op, left: Expr, other: "Expr | int") -> Expr:
    right = _as_expr(other)
    if left.kind != right.kind or left.kind == "float":
        raise TypeError(f"Cannot take {left.kind} {op} {right.kind}.")
    if left.op == right.op == _LITERAL:
        return literal(left.value & right.value if op == Op.AND else left.value | right.value)
    # Picking bits out of flags leaves behind whatever raises only the others.
    if left.kind == "int" and op == Op.AND and right.op == _LITERAL:
        if left.op == Op.OR:
            return (left.args[0] & right) | (left.args[1] & right)
        if left.op == Op.WHERE:
            return where(left.args[0], left.args[1] & right, left.args[2] & right)
    for one, rest in ((left, right), (right, left)):
        if is_literal(one, 0):
            return one if op == Op.AND else rest
        if one.kind == "bool" and is_literal(one, True):
            return rest if op == Op.AND else one
    return left if left is right else node(op, left.kind, (left, right))


def _as_expr(value: Value) -> Expr:
    return value if isinstance(value, Expr) else literal(value)


def _is_int(value: Value) -> bool:
    return value.kind == "int" if isinstance(value, Expr) else isinstance(value, int)


def _from_steps(steps: list[tuple[Op, Kind, list[int], Any]]) -> Expr:
    made: list[Expr] = []
    for op, kind, places, value in steps:
        made.append(node(op, kind, tuple(made[place] for place in places), value))
    return made[-1]
