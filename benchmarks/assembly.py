"""Evidence that the hot loops are vectorised: `python -m benchmarks.assembly`."""

import os
import re
import tempfile

SCALAR = re.compile(r"\bv?(?:add|sub|mul|div|sqrt|cmp\w*)sd\b")
PACKED = re.compile(r"\bv?(?:add|sub|mul|div|sqrt|cmp\w*)pd\b.*%([yz]mm)")


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # cached code has no assembly to show
        import lotsweep as ls
        from lotsweep.model import coefficients, lines, optimum

        profit = ls.solve(base="paper", h=[5] * 100).profit[50].item()

    print(f"{'stage':<18}{'scalar':>8}{'vector':>8}   (the scalar ones are unused remainders)")
    steps = (
        *("slope_at_M", "slope_at_N", "terms_of_case", "terms_of_case_1", "best_share"),
        *("best_cycle", "blank_unsolved", "case_policies"),
    )
    registers = set()
    for stage in (*coefficients.STAGES, *(getattr(optimum, s) for s in steps), lines.profit_lines):
        assembly = stage.inspect_asm(stage.signatures[0])
        packed = PACKED.findall(assembly)
        registers.update(packed)
        print(f"{stage.__name__:<18}{len(SCALAR.findall(assembly)):>8}{len(packed):>8}")
    print(f"registers: {', '.join(sorted(registers))}; profit {profit:.5f}")


if __name__ == "__main__":
    main()
