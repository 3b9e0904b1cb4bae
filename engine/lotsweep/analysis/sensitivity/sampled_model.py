"""The model at inputs that a sampling method has drawn."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lotsweep.analysis.sensitivity.perturbations import refuse_shared_cap
from lotsweep.errors import InputError, unknown
from lotsweep.groupby.missing_counts import omissions
from lotsweep.inventory.outputs import is_per_case, planes
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.edits import add_extensions, policy_inputs, split_keywords
from lotsweep.parse.values import Floats
from lotsweep.scenarios.job import Job
from lotsweep.scenarios.outputs import answer_name, is_formula, needs_a_case, possible_outputs
from lotsweep.scenarios.scenarios import Coordinate, Scenarios
from lotsweep.sweep.in_memory import solve_planes


class SampledModel:
    """One output as a function of some inputs, each given over (variant, draw)."""

    def __init__(
        self,
        typed: Sequence[str],
        output: str | None,
        parameters: Mapping[str, Any],
        usual: Mapping[str, float],
    ) -> None:
        if not typed:
            raise InputError('Nothing varies. Give a range, as in {"holding_cost": (2.5, 7.5)}.')
        model, parameters = split_keywords(parameters)
        builder = ScenarioBuilder(with_policy="policy" in model)
        add_extensions(builder, model)
        self.names = [builder.register(name, "an input that varies") for name in typed]
        for name in self.names:
            builder.vary(name, (), np.array(usual.get(name, np.nan)))
        for name, value in parameters.items():
            builder.set_constant(name, value, "an argument")
        for name, value in policy_inputs(model.get("policy")).items():
            builder.set_constant(name, value, "part of the policy")
        self.scenarios: Scenarios = builder.finish()
        refuse_shared_cap(self.scenarios)
        self.output = output = answer_name(self.scenarios) if output is None else output
        if not isinstance(output, str) or output not in planes(possible_outputs(self.scenarios)):
            if isinstance(output, str) and is_per_case(output):
                raise needs_a_case(output)
            if not isinstance(output, str) or not is_formula(output):
                raise unknown("output", output, planes(possible_outputs(self.scenarios)))
            self.scenarios = Job.read(self.scenarios, output, "float64").scenarios

    def __call__(self, inputs: Floats, points: int = 0) -> tuple[Floats, Counter[str]]:
        sizes = dict(zip(("variant", "draw"), inputs.shape[1:], strict=True))
        columns = {
            name: Coordinate(tuple(sizes), own)
            for name, own in zip(self.names, inputs, strict=True)
        }
        scenarios = replace(self.scenarios, sizes=sizes).varied(columns)
        arrays = solve_planes(scenarios, [self.output], points)
        values = arrays[self.output]
        if values.dtype.kind == "i":  # a label, which is negative where there is no answer
            values = np.where(values < 0, np.nan, values)
        return values, omissions(values, arrays["flags"])
