"""From a graph to a formula that a person would write, by way of sympy."""

import contextlib
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, Op, literal, topological
from lotsweep.graph.parsing import BUILT_IN_FUNCTIONS, parse_condition
from lotsweep.model.evaluation import Formulas
from lotsweep.model.model import Model

_where, sqrt = sympy.Function("where"), sympy.Function("sqrt")  # sympy leaves these alone
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: sympy.Function(name) for name in BUILT_IN_FUNCTIONS},
    **{Op.ADD: operator.add, Op.SUBTRACT: operator.sub, Op.NEGATIVE: operator.neg},
    **{Op.MULTIPLY: operator.mul, Op.DIVIDE: operator.truediv, Op.POWER: operator.pow},
    **{Op.AND: sympy.And, Op.OR: sympy.Or, Op.NOT: sympy.Not, Op.LESS_EQUAL: sympy.Le},
    **dict.fromkeys((Op.NAMED, Op.USUALLY), lambda same: same),
    # Every value is taken to be a finite number.
    Op.LESS: lambda a, b: sympy.true if b is sympy.oo else sympy.Lt(a, b),
    Op.EQUAL: lambda a, b: sympy.true if a == b else sympy.And(a <= b, a >= b),
    Op.WHERE: lambda c, a, b: a if c is sympy.true else b if c is sympy.false else _where(c, a, b),
}
_MOST_FACTORED = 12  # names in a formula


class Simplifier:
    """Each bracket is written the way round that is positive at the model's default values."""

    def __init__(self, model: Model, decisions: Mapping[Expr, str]) -> None:
        self._decisions, self._order = decisions, [*model.parameters, *model.outputs]
        taken = {name.partition("_")[0] for name in self._order}
        self._letter = next((each for each in "kzuvw" if each not in taken), "kappa")
        formulas = Formulas(model, {}, other=lambda _: literal(1.0))
        for name, each in model.parameters.items():
            formulas.texts[name] = str(each.defaults.get(model.bases[0], 1))
        self._usual: dict[Any, Any] = {}
        for name in self._order:
            with contextlib.suppress(InputError):  # it may call one case's own function
                self._usual[sympy.Symbol(name)] = sympy.Float(*evaluate([formulas[name]], {}))

    def read(self, graph: Expr) -> Any:
        new: dict[Expr, Any] = {}
        for each in topological([graph]):
            if each.op == Op.VARIABLE:
                new[each] = sympy.Symbol(self._decisions.get(each, each.value))
            elif each.op in (Op.LITERAL, Op.NUMBER):
                new[each] = self._number(each.value)
            else:
                new[each] = _OPERATIONS[each.op](*(new[arg] for arg in each.args))
        return new[graph]

    def _number(self, value: float) -> Any:
        """0.37 stays as it is, and does not turn into 37/100."""
        exact = sympy.nsimplify(value, rational=True)
        if not (exact.is_Rational and exact.q > 4 and 10**15 % exact.q == 0):
            return exact
        self._usual[decimal := sympy.Symbol(repr(abs(value)))] = abs(exact)
        return sympy.sign(exact) * decimal

    def name(self, value: Any, named: dict[Any, Any]) -> Any:
        """A short stand-in for a value. Any new symbol in it is positive, and added to `named`."""
        if value.as_coeff_Mul()[1].is_Atom:
            return value
        sign, new = self._sign(value), sympy.Symbol(f"{self._letter}_{len(named) + 1}")
        named[new], self._usual[new] = sign * value, sign * value.xreplace(self._usual)
        return sign * new

    def text(self, value: Any) -> str:
        return parse_condition(self._spelt(self.shortest(value))).text

    def shortest(self, value: Any) -> Any:
        if value.func is sqrt:
            return sqrt(self.shortest(value.args[0]))
        forms = [sympy.factor(value)] if len(value.free_symbols) <= _MOST_FACTORED else []
        return min(map(self._tidy, [*forms, sympy.factor_terms(value)]), key=sympy.count_ops)

    def _sign(self, value: Any) -> int:
        return -1 if value.xreplace(self._usual).is_negative else 1

    def _tidy(self, product: Any) -> Any:
        (number, rest), factors = product.as_coeff_Mul(), []
        for base, power in (each.as_base_exp() for each in sympy.Mul.make_args(rest)):
            sign = self._sign(base) if base.is_Add and power.is_Integer else 1
            number *= sign**power
            factors.append(self._gathered(sign * base) ** power)
        whole = sympy.Mul(*factors)
        # sympy would multiply a number into a sum.
        is_apart = whole.is_Add and number != 1
        return sympy.Mul(number, whole, evaluate=False) if is_apart else number * whole

    def _gathered(self, total: Any) -> Any:
        """A sum in which the terms that share the commonest name are one, and so on."""
        terms = sympy.Add.make_args(total)
        names = sorted(total.free_symbols, key=str)
        groups = ([t for t in terms if name in t.as_powers_dict()] for name in names)
        if not 2 <= len(group := max(groups, key=len, default=[])) < len(terms):
            return total
        shared = sympy.Add(*group)
        return self._tidy(sympy.factor_terms(shared)) + self._gathered(total - shared)

    def _spelt(self, value: Any) -> str:
        """With names in the model's order, and what is added before what is taken away."""
        if value.is_Add:
            terms = sorted(
                value.args, key=lambda t: (t.as_coeff_Mul()[0].is_negative, self._place(t))
            )
            return " + ".join(map(self._spelt, terms)).replace("+ -", "- ")
        if value.func is sqrt:
            return f"sqrt({self._spelt(value.args[0])})"
        if value.is_Pow and value.exp.is_Integer and value.exp > 0:
            return f"{self._factors(value.base)}**{value.exp}"
        is_quotient = value.q > 1 if value.is_Rational else value.is_Pow and value.exp.is_negative
        if not (value.is_Mul or is_quotient):
            return str(value)
        number, rest = value.as_coeff_Mul()
        above, below = sympy.fraction(rest)
        top, bottom = self._factors(abs(number.p), above), self._factors(number.q, below)
        return "-" * bool(number.is_negative) + top + (f" / ({bottom})" if bottom != "1" else "")

    def _factors(self, *parts: Any) -> str:
        factors = [f for part in parts for f in sympy.Mul.make_args(sympy.S(part)) if f != 1]
        factors.sort(key=self._place)
        texts = (f"({self._spelt(f)})" if f.is_Add else self._spelt(f) for f in factors)
        return " * ".join(texts) or "1"

    def _place(self, value: Any) -> tuple[int, list[int], str]:
        order = self._order
        places = [order.index(s.name) if s.name in order else -1 for s in value.free_symbols]
        return len(places) + value.is_Add, sorted(places), str(value)
