"""The parts of the recorded answers that were wrong, each with the reason. The rest still holds."""

import copy

ITEMS = "--table catalogue.csv --index SKU 'h=20% * unit_cost' [table]"
PACKS = "--base paper --rework-return at_stockout M=10 pack_size=500 'h=sqrt(C_u) + 1' [table]"

# Patterns for the paths that are not compared.
EXEMPT = {
    # Differences were 6e-8 out for backorder_fraction, along which the policy bends sharply.
    "elasticities": r"variables/(case_\w+/51|(?!case_)\w+/17)",
    # The last bar takes the place that days_per_year has left.
    "plot tornado": r".*bars/(14|29)/width",
    # They were shares of the variance of a profit that cannot be had under the order limits.
    # And a group of values was named by their mean, which is no value of the input.
    "report sample": r"drivers/\d+/1|facets/\d+/labels/\d+",
}
# The printed numbers that are not looked for.
UNPRINTED = {
    # The cost lines and their total were those of an order that cannot be placed.
    f"$ solve {PACKS}": slice(13, 25),
    # Items with no credit terms were counted by interest tier.
    f"$ solve {ITEMS}": slice(36, 43),
    f"$ evaluate {ITEMS}": slice(42, 49),
}


def corrected(name, recorded):
    """A recorded call, less what was wrong in it."""
    recorded = copy.deepcopy(recorded)
    answer = recorded["answer"]
    if name in UNPRINTED:
        del answer["output"]["printed"][UNPRINTED[name]]
    if name == "report sample":  # it led with the free optimum, which cannot be ordered
        outputs = [output["name"] for output in answer["outputs"]]
        kept = [outputs.index("orderable_profit")]  # a mean quantity over items is no order
        answer["outputs"] = [answer["outputs"][at] for at in kept]
        for cells in (*answer["facets"], *answer["pairs"].values()):
            cells["means"] = [cells["means"][at] for at in kept]
    if name == "plot tornado":  # its fifth bar was days_per_year, which is a convention
        bars, names = answer["plot"]["bars"], answer["names"]
        for first in (0, 15):
            for at in range(first + 4, first + 14):
                bars[at]["width"] = bars[at + 1]["width"]
        names[4:] = [*names[5:], "repair_setup_cost"]
    return recorded
