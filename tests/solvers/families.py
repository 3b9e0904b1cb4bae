"""Random models from the families of the lot-sizing literature, with random inputs for them.

Each has a best policy at every input that is drawn. Inputs are set against a natural cycle and a
natural order, so that edges, steps and limits fall near the optimum at any scale.
"""

import os
from pathlib import Path

import numpy as np

import lotsweep as ls

MODELS = Path(__file__).parent / "models"
# How many times as many models and scenarios the property tests draw.
EFFORT = int(os.environ.get("LOTSWEEP_TEST_EFFORT", "1"))

FAMILIES = (
    *("decay", "price", "backorders", "cases", "shipments"),
    *("breaks", "steps", "constraints", "peaks", "investment"),
)


class Draw:
    """A model with some families' features. Its spelling depends on the seed, and not on `size`."""

    def __init__(self, families, seed, size):
        self._spelling = np.random.default_rng([seed, *map(FAMILIES.index, families)])
        self._random, self.size = self._spelling.spawn(1)[0], size
        self.decisions, self.derived, self.income, self.costs = {}, {}, {}, {}
        self.constraints, self.cases = {}, {}
        D, c, self.T = self.wide(1, 1e6), self.wide(0.01, 1e4), self.wide(1e-4, 1)
        h = c * self.wide(0.02, 0.3)
        self.Q, self.cost = D * self.T, h * D * self.T
        self.inputs = {"D0": D, "c": c, "h": h, "A": self.cost * self.T / 2}
        self.derived |= {"D": "D0", "stock": "Q / 2", "unit": "c"}
        if {"decay", "backorders"} & {*families} or self.pick(True, False):
            self.decisions["T"], self.derived["Q"] = {"low": 0}, "D * T"
        else:
            self.decisions["Q"], self.derived["T"] = {"low": 0}, "Q / D"
        self.costs |= {"ordering": self.pick("A / T", "A * T**-1"), "holding": "h * stock"}
        for family in sorted(families, key=FAMILIES.index):
            getattr(self, f"_{family}")()

    @property
    def definition(self):
        keys = ("decisions", "derived", "income", "costs", "constraints", "cases")
        parameters = {name: {"low": 0} for name in self.inputs}
        return {"parameters": parameters} | {k: v for k in keys if (v := getattr(self, k))}

    def solve(self, **options):
        return ls.solve(model=ls.Model(**self.definition), **self.inputs, **options)

    def wide(self, low, high):
        return np.exp(self._random.uniform(np.log(low), np.log(high), self.size))

    def pick(self, *options):
        return options[self._spelling.integers(len(options))]

    def _decay(self):
        self.inputs["theta0"] = self.wide(1e-9, 1) * np.minimum(0.3 / self.T, 3)
        self.derived["theta"] = "theta0"
        if self.pick(True, False):
            self.inputs["u"] = self.wide(1, 300) / self.cost
            self.decisions["xi"] = self.pick({"low": 0}, {"low": 0, "high": "60 / u"})
            self.derived["theta"], self.costs["preserving"] = "theta0 * exp(-u * xi)", "xi"
        self.derived["I(t)"] = self.pick(
            "D * (exp(theta * (T - t)) - 1) / theta", "D / theta * expm1(theta * (T - t))"
        )
        self.derived["Q"] = "I(0)"
        self.derived["stock"] = self.pick(
            "integral(I(t), t, 0, T) / T",
            "D * (exp(theta * T) - 1 - theta * T) / (theta**2 * T)",
            "D / theta**2 * (exp(theta * T) - theta * T - 1) / T",
        )
        self.costs["spoiling"] = self.pick("c * theta * stock", "c * (Q - D * T) / T")

    def _price(self):
        self.inputs["top"] = self.inputs["c"] * self.wide(5, 30)
        self.derived["D"], high = self.pick(
            ("2 * D0 * (1 - P / top)", {"high": "top"}),
            ("3 * D0 * exp(-2 * P / top)", {}),
            ("D0 * (P / (2 * c))**-1.7", {}),
        )
        self.decisions["P"] = {"low": "c", **high}
        self.income["margin"] = "(P - c) * D"

    def _backorders(self):
        self.inputs["b"] = self.inputs["h"] * self.wide(0.3, 100)
        self.inputs["fine"] = self.inputs["h"] * self.T * self.wide(0.001, 3)
        self.decisions["F"] = {"low": 0, "high": 1}
        self.costs["holding"] = "h * stock * F**2"
        self.costs["waiting"] = "b * D * T * (1 - F)**2 / 2 + fine * D * (1 - F)"

    def _cases(self):
        rates = {"Ie": self.wide(0.01, 0.2), "Ic": self.wide(0.01, 0.3)}
        self.inputs |= {"M": self.T * self.wide(0.1, 3), **rates}
        early = {"interest": "-c * Ie * D * (M - T / 2)"}
        late = {"interest": "c * D * (Ic * (T - M)**2 - Ie * M**2) / (2 * T)"}
        self.cases = {
            "early": {"when": "T <= M", "costs": early},
            "late": {"when": self.pick("T >= M", "T > M"), "costs": late},
        }
        if self.pick(True, False):  # only a large order earns credit
            self.inputs["least"] = self.Q * self.wide(0.3, 3)
            for case in self.cases.values():
                case["when"] += " and Q >= least"
            self.cases["cash"] = {"when": "Q < least", "costs": {"interest": "c * Ic * stock"}}

    def _shipments(self):
        self.inputs["S"] = self.inputs["A"] * self.wide(0.1, 30)
        self.inputs |= {"hv": self.inputs["h"] * self.wide(0.1, 1), "r": self.wide(0.05, 0.9)}
        self.decisions["n"] = {"low": 1, "high": self.pick(4, 12, 40), "integer": True}
        self.costs["vendor"] = "S / (n * T) + hv * Q / 2 * ((n - 1) * (1 - r) + r)"

    def _breaks(self):
        first, cut = self.Q * self.wide(0.2, 4), self.cost / self.inputs["D0"] * self.wide(0.01, 1)
        self.inputs |= {"q1": first, "q2": first * self.wide(1.1, 4), "cut": cut}
        self.derived["unit"] = self.pick(
            "where(Q >= q2, c - 2 * cut, where(Q >= q1, c - cut, c))",
            "c - cut * (Q >= q1) - cut * (Q >= q2)",
            "c - cut * (max(Q - q1, 0) + max(Q - q2, 0)) / Q",
        )
        self.costs["buying"] = "(unit - c) * D" if self.income else "unit * D"

    def _steps(self):
        self.inputs["truck"] = self.inputs["A"] * self.wide(0.03, 5)
        self.inputs["load"] = self.Q * self.wide(0.1, 4)
        self.costs["freight"] = self.pick(
            "truck * ceil(Q / load) / T", "truck * ceil(Q / load) / T", "truck * (Q < load) / T"
        )

    def _constraints(self):
        self.inputs["W"] = self.Q * self.wide(0.2, 3)
        self.constraints["space"] = self.pick("Q <= W", "2 * stock <= W", "W >= Q")
        if self.pick(True, False):
            self.inputs["life"] = self.T * self.wide(0.3, 3)
            self.constraints["fresh"] = self.pick("T <= life", "1 / T >= 1 / life")

    def _peaks(self):
        middle = self.Q * self.wide(1.5, 6)
        self.inputs |= {"middle": middle, "width": middle * self.wide(0.04, 0.3)}
        self.inputs["drop"] = self.cost * self.wide(0.1, 4)
        self.costs["handling"] = self.pick(
            "drop / (1 + exp((Q - middle) / width))",
            "drop * (1 - exp(-((Q - middle) / width)**2 / 2))",
        )

    def _investment(self):
        self.inputs["rate"] = self.cost * self.wide(0.02, 1)
        self.decisions["K"] = {"low": 0, "high": "A"}
        self.costs |= {"ordering": "K / T", "investing": "rate * log(A / K)"}


def mixture(seed):
    """Two to four families."""
    random = np.random.default_rng(seed)
    return tuple(map(str, random.choice(FAMILIES, random.integers(2, 5), replace=False)))
