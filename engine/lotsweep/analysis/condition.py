"""A condition, bound to the outputs, inputs and labels of a source."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.analysis.source import Block, Source
from lotsweep.blocks import shape_of
from lotsweep.errors import InputError, unknown
from lotsweep.intake.conditions import parse_condition, quoted_in
from lotsweep.intake.scenarios import within
from lotsweep.intake.values import full_name
from lotsweep.model.outputs import OUTPUTS, PLANES, STATUS
from lotsweep.model.parameters import PARAMETERS, REWORK_RETURNS


class Condition:
    def __init__(self, source: Source, text: str) -> None:
        self._formula = parse_condition(text)
        self.planes: list[str] = []  # the outputs that it needs
        self._labels: dict[str, NDArray[Any]] = {}
        self._inputs: dict[str, str] = {}
        coords = {str(name).replace(" ", "_"): c for name, c in source.labels(source.axes).items()}
        for name in self._formula.names:
            label = name if name in coords else full_name(name)
            is_input = label in PARAMETERS or label == "rework_return"
            if name in source.held or name in PLANES or name in OUTPUTS:
                self.planes.append(source.plane(name))
            elif label in coords and not (is_input and source.has_inputs):
                aligned = coords[label].set_dims(tuple(source.sizes)).values
                self._labels[name] = (
                    aligned if aligned.dtype.kind in "fiub" else aligned.astype(object)
                )
            elif name not in STATUS:
                if full_name(name) not in source.scenarios:
                    raise unknown(
                        "name", name, [*source.held, *STATUS, *coords, *source.scenarios.fixed]
                    )
                self._inputs[name] = full_name(name)
        self._scenarios = source.scenarios if self._inputs else None
        texts = [labels for labels in self._labels.values() if labels.dtype == object]
        texts += [np.array(REWORK_RETURNS, object)] if "rework_return" in self._inputs else []
        for quoted in quoted_in(text) if texts and "=" in text else ():
            if not any(quoted in labels for labels in texts):
                raise unknown(
                    "label", quoted, (str(label) for t in texts for label in t.flat[:100_000])
                )

    def holds(self, block: Block) -> NDArray[np.bool_]:
        values = {name: within(labels, block.region) for name, labels in self._labels.items()}
        if self._scenarios is not None:
            inputs = self._scenarios.values(block.region)
            values |= {typed: inputs[name] for typed, name in self._inputs.items()}
            if "rework_return" in values:
                codes = np.asarray(values["rework_return"] == 1, int)
                values["rework_return"] = np.asarray(
                    np.array(REWORK_RETURNS, object)[codes], object
                )
        try:
            held = self._formula(values | block.arrays)
        except TypeError:
            raise InputError(
                f"{self._formula.text!r} mixes text and numbers. Compare a label with text in "
                'quotes, as in supplier == "near", and a number with a number.'
            ) from None
        return np.broadcast_to(held, shape_of(block.region))
