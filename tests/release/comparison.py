"""How far an answer may depart from a recorded one."""

import functools
import math
import re

from release import calls

OF_REVENUE = 1e-12
# A policy is a few dozen operations, each good to 1e-16. Some subtract near equals, as in
# n = K + a − VW/2, and wide inputs lose up to four digits there. A wrong term moves far more.
RELATIVE = 1e-11

MONEY = re.compile(
    rf"((case|orderable|mean|worst|median)_)?(profit|regret|loss|{'|'.join(calls.LINES)})"
    r"(_base)?(_[123])?|advantage|tail_mean.*|value_of_perfect_information"
)
# Patterns for a field's name, each with (relative, absolute) limits. The first that fits is used.
RULES = {
    # Differences of values near 1, or near 100: their error does not shrink with them.
    r".*_change(_[123])?|(first_order|total)(_low|_high)?": (RELATIVE, RELATIVE),
    r".*_percent|difference": (RELATIVE, 100 * RELATIVE),
    r".*stock_fraction.*": (RELATIVE, 1e-14),
    # A regret good to 1e-12 of revenue, over costs that are about a hundredth of revenue.
    r"relative_regret": (0, 1e-10),
    # A quantile is narrowed to 1e-10 of the values, and its error is anything up to that.
    r"quantiles.*": (1e-10, 0),
    r"quantile_error.*": (0, 1e-10 * calls.PAPER),
}
METHODS = {
    "": {},
    # A few roundings of 1e-16, over a step of 1e-5, and four times that at the edge of a range.
    "differences": {r"(?!printed).*": (1e-9, 1e-9)},
    # Profit may move by 1e-12 of revenue, and these roots move about 100 times as much.
    "root": {r".*": (1e-10, 0)},
    # Where the worst regret has a smooth minimum, rounding hides it within about √1e-14. The mean
    # profit is not level there, and follows. The worst regret itself is held as other money is.
    "worst regret": {
        r"cycle_years|stock_fraction|mean_order_quantity": (1e-7, 0),
        r"mean_profit|mean_regret": (0, 1e-10 * calls.GRID),
    },
    "bars of shares": {r"width": (RELATIVE, RELATIVE)},
    # The report rounds to nine digits, so the last of them may turn over.
    "report": {r"means|shares": (1e-8, 0), r"drivers": (RELATIVE, RELATIVE)},
    # A change keeps the error of the two values behind it, however small it is.
    "changes": {
        r".*quantity_change(_[123])?": (0, RELATIVE * 1e4),
        r".*(profit|carbon|advantage)_change(_[123])?|mean|std|min|max": (0, 2e-12 * calls.PAPER),
    },
    # A better solver must pass too. Profit is level at a smooth optimum, so any sound search has
    # it to 1e-9 of revenue. It pins the policy, and all that follows from it, far more loosely.
    "search": {
        r"profit(_base)?|regret|advantage|tail_mean": (0, 1e-9 * calls.PAPER),
        r"profit_change": (0, 1e-8),
        r"(mean|worst)_regret": (0, 1e-7 * calls.PAPER),
        r"shadow_price": (1e-4, 0),  # it moves several times as fast as the policy
        r".*": (1e-5, 0),
    },
}
# A last column or variable moves no other.
LAST_ADDED = {"notes", "value_of_perfect_information", "supplier_advantage", "competed", "left_out"}
LAST_ADDED |= {"weight"}
EXACT = {"attrs", "indexes"}
# Any other object may gain keys. One more here would be a different answer.
COUNTS = {"cases", "flags"}


@functools.cache
def limits(call, name):
    """(relative, absolute), or None for money."""
    for pattern, found in (*METHODS[call.method].items(), *RULES.items()):
        if re.fullmatch(pattern, name):
            return found
    return None if name in call.money or MONEY.fullmatch(name) else (RELATIVE, 0)


class Comparison:
    """Walks a recorded answer, and yields a line for each place where the new one departs."""

    def __init__(self, call, revenues=None, exact=False):
        self.call, self.revenues, self.exact = call, revenues, exact

    def faults(self, old, new, path=()):
        last = path[-1] if path else None
        if type(old) is not type(new):
            same = False
        elif last == "signature":
            same = still_callable(old, new)
        elif last == "printed":
            same = self.still_printed(old, new)
        elif last == "order" and set(new[len(old) :]) <= LAST_ADDED:
            same = old == new[: len(old)]
        elif isinstance(old, dict):
            if "dtype" in old and "values" in old and not EXACT & set(path):
                yield from self.variable(old, new, path)
                return
            for key in old:
                if key in new:
                    yield from self.faults(old[key], new[key], (*path, key))
            same = old.keys() == new.keys() if last in COUNTS else old.keys() <= new.keys()
            old, new = list(old), list(new)
        elif isinstance(old, list) and len(old) == len(new):
            for i, pair in enumerate(zip(old, new, strict=True)):
                yield from self.faults(*pair, (*path, i))
            return
        elif isinstance(old, float):
            same = self.close(old, new, path, self.call.revenue)
        else:
            same = old == new
        if not same:
            yield f"{'/'.join(map(str, path))}: was {old!r:.300}, is {new!r:.300}"

    def variable(self, old, new, path):
        """Its money is held to each point's own revenue, where that is known."""
        before, after = old["values"], new["values"]
        if not old["dtype"].startswith("float") or len(before) != len(after):
            yield from self.faults(before, after, (*path, "values"))
        else:
            revenues = self.revenues or [self.call.revenue]
            for i, (a, b) in enumerate(zip(before, after, strict=True)):
                revenue = revenues[i * len(revenues) // len(before)]  # `case` is the last dimension
                if not self.close(a, b, path, revenue, old["dtype"]):
                    yield f"{'/'.join(map(str, path))}/{i}: was {a!r}, is {b!r}"
        for key in ("dims", "dtype", "attrs"):
            yield from self.faults(old[key], new[key], (*path, key))

    def close(self, old, new, path, revenue, dtype="float64"):
        if old == new or (math.isnan(old) and math.isnan(new)):
            return True
        if self.exact or EXACT & set(path) or not math.isfinite(old):
            return False
        name = next((key for key in reversed(path) if isinstance(key, str)), "")
        relative, absolute = limits(self.call, name) or (0, OF_REVENUE * revenue)
        if dtype == "float32":  # a change in the last digits may round the other way
            relative = 2**-23
        return abs(new - old) <= relative * abs(old) + absolute

    def still_printed(self, old, new):
        """The same numbers in the same order. New wording may put others between them."""
        rest = iter(new)
        return all(any(self.close(a, b, ("printed",), 0) for b in rest) for a in old)


def still_callable(old, new):
    """Parameters may be added, if optional, and may gain a default. None stands for the profit of
    the order that can be placed, which is `profit` where there are no order limits. For `lowest`
    it stands for the best first, which is the highest profit."""
    unnamed = {(name, kind) for name, kind, default in new if default == "None"}
    freed = {(n, k) for n, k, d in old if d == "'profit'" or n == "lowest"} & unnamed
    old = [(n, k, "None" if (n, k) in freed else d) for n, k, d in old]
    names, now = [name for name, _, _ in old], {name: rest for name, *rest in new}
    positional = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    return (
        [name for name in now if name in names] == names
        and list(now)[: len(positional)] == positional
        and all(now[n][0] == kind and default in (None, now[n][1]) for n, kind, default in old)
        and all(n in names or d is not None or k.startswith("VAR") for n, k, d in new)
    )
