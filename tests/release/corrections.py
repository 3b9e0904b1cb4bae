"""The right values for the few places where the record of 0.1.0 does not hold them.

The rest of each answer still binds. The record of 0.2.0 has these calls whole, so a place that is
passed over here is pinned there.
"""

import copy

VERSION = "0.1.0"
ITEMS = "--table catalogue.csv --index SKU 'h=20% * unit_cost' [table]"
PACKS = "--base paper --rework-return at_stockout M=10 pack_size=500 'h=sqrt(C_u) + 1' [table]"

# Patterns for the paths that are not compared.
EXEMPT = {
    # The elasticities for backorder_fraction are the exact derivatives. The policy bends so
    # sharply along it that a finite difference is 6e-8 out.
    "elasticities": r"variables/(case_\w+/51|(?!case_)\w+/17)",
    # The last bar is that of repair_setup_cost, the fifteenth of the inputs that are ranked.
    "plot tornado": r".*bars/(14|29)/width",
    # The shares are of the variance of orderable_profit, the profit that the order limits allow.
    # A group of values is named by its range, since its mean is no value of the input.
    "report sample": r"drivers/\d+/1|facets/\d+/labels/\d+",
    # The best case is that of the scenarios with an answer, even where most have none.
    "report gaps": r"facets/2/winner/[01]",
}
# Sobol's estimates come from independent randomisations, without which they can be far off.
# tests/analysis holds them to known indices.
ESTIMATES = r".*(first_order|total|second_order)\w*(/\d+)?|output/printed|.*bars/\d+/width"
# A search has flags of its own now, which are listed after the old ones.
NEW_FLAGS = r".*flags/attrs/flag_(masks|meanings)"
SEARCHED = {
    *("evaluate a curved cost", "costs searched", "optimize", "optimize two"),
    *("sweep searched.toml", "tornado at the best price"),
}
# The printed numbers that are not looked for.
UNPRINTED = {
    # The cost lines and their total are those of the order in whole packs, which can be placed.
    f"$ solve {PACKS}": slice(13, 25),
    # Items with no credit terms have no count by interest tier, since no tier applies to them.
    f"$ solve {ITEMS}": slice(36, 43),
    f"$ evaluate {ITEMS}": slice(42, 49),
}


def corrected(release, name, recorded):
    """A recorded call with its right values, and a pattern for the paths to pass over."""
    if name.startswith(("sobol", "$ sobol", "plot shares of sobol")):
        return recorded, ESTIMATES
    if release.version != VERSION and name != "report gaps":
        return recorded, NEW_FLAGS if name in SEARCHED else None
    recorded = copy.deepcopy(recorded)
    answer = recorded["answer"]
    if name in UNPRINTED:
        del answer["output"]["printed"][UNPRINTED[name]]
    # It charts orderable_profit alone: the free optimum cannot be ordered, and a mean quantity
    # over items is no order.
    if name == "report sample":
        outputs = [output["name"] for output in answer["outputs"]]
        kept = [outputs.index("orderable_profit")]
        answer["outputs"] = [answer["outputs"][at] for at in kept]
        for cells in (*answer["facets"], *answer["pairs"].values()):
            cells["means"] = [cells["means"][at] for at in kept]
    # days_per_year is a convention, so it has no bar, and the fifth place goes to the next input.
    if name == "plot tornado":
        bars, names = answer["plot"]["bars"], answer["names"]
        for first in (0, 15):
            for at in range(first + 4, first + 14):
                bars[at]["width"] = bars[at + 1]["width"]
        names[4:] = [*names[5:], "repair_setup_cost"]
    return recorded, EXEMPT.get(name)
