"""Answers that are right by the model, and still need care. They are not bits of `flags`."""

from lotsweep.model.parts import Note as Note  # SHIM

NOTES = (
    Note(
        "free_defects",
        "no stock is held, so defects cost nothing: the model screens and repairs only stock",
        "stock_fraction == 0 and defect_fraction > 0 and order_quantity > 0",
    ),
    Note(
        "under_one_unit",
        "the order is less than one unit",
        "order_quantity > 0 and order_quantity < 1 - 1e-9",
    ),
    Note(
        "over_a_year",
        "the order is more than a year's demand",
        "order_quantity > demand * (1 + 1e-9)",
    ),
)
