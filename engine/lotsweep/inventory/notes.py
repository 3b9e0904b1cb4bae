"""Answers that are right by the model, and still need care. They are not bits of `flags`."""

from collections.abc import Callable
from dataclasses import dataclass

_READ = ("stock_fraction", "order_quantity")


@dataclass(frozen=True)
class Note:
    name: str
    words: str
    condition: str  # with each output in braces

    def formula(self, answer: Callable[[str], str]) -> str:
        """The condition over outputs and inputs. `answer` names an output as the answer has it."""
        return self.condition.format_map({name: answer(name) for name in _READ})


NOTES = (
    Note(
        "free_defects",
        "no stock is held, so defects cost nothing: the model screens and repairs only stock",
        "{stock_fraction} == 0 and defect_fraction > 0 and {order_quantity} > 0",
    ),
    Note(
        "under_one_unit",
        "the order is less than one unit",
        "{order_quantity} > 0 and {order_quantity} < 1 - 1e-9",
    ),
    Note(
        "over_a_year",
        "the order is more than a year's demand",
        "{order_quantity} > demand * (1 + 1e-9)",
    ),
)
