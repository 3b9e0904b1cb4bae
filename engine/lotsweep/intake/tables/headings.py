"""What a heading means: `Holding cost ($/unit/year)` is `holding_cost`."""

import functools
import re
import shlex
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from lotsweep.errors import InputError, nearest
from lotsweep.model.parameters import parameter_of

_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\]|(in )?%)\s*$")
# For each unit of time: how it is written, and how many make a year.
_TIMES = {
    "hour": (r"hours?|hourly|hrs?|(?<=/)h", "24*days_per_year"),
    "day": (r"days?|daily|d", "days_per_year"),
    "week": (r"weeks?|weekly|wks?|(?<=/)w|woche|semaine|semana", "52"),
    "month": (r"months?|monthly|mos?|mths?|(?<=/)m|p\.m|pcm|monat|mois|mes", "12"),
    "quarter": (r"quarters?|quarterly|qtrs?|q[1-4]?", "4"),
    "year": (r"years?|yearly|annual(ly)?|annum|yrs?|y|p\.a", "1"),
}
_A_YEAR = re.compile(r"\b(12[ -]?(months?|mos?|m)|52[ -]?(weeks?|wks?)|365[ -]?days?)\b")
_PACKS = re.compile(r"\b(carton|case|box|pack|pallet|crate)(e?s)?\b")
# What buyers often call a parameter. These earn a warning, and are never assumed.
_ALIASES = {
    "defect_fraction": ("defect_rate", "defects", "reject_rate"),
    "min_order": ("moq", "minimum_order", "minimum_order_quantity", "min_qty"),
    "pack_size": ("case_pack", "carton_size", "order_multiple"),
    "unit_cost": ("cost", "cost_price", "purchase_cost", "purchase_price"),
    "order_cost": ("setup_cost",),
    "holding_cost": ("carrying_cost", "storage_cost"),
}
_SCALE = re.compile(
    r"thousand|million|hundred|dozen|cents?\b(?<!per cent)(?<!percent)|pence|000|\bbps?\b|‰"
    r"|\bk(?!g|m)(usd|eur|gbp|units?)?\b|\bper \d|/ ?\d|half|semester|season|ppm|¢"
)


@dataclass(frozen=True)
class Heading:
    text: str
    key: str  # the name that a formula would use
    unit: str

    @classmethod
    @functools.lru_cache(maxsize=4096)
    def read(cls, text: str) -> "Heading":
        name = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
        unit = ""
        while (found := _UNIT.search(name.rstrip(" *:"))) and found.start():
            name, unit = name[: found.start()], f"{found[1]} {unit}"
        return cls(text, re.sub(r"[\W_]+", "_", name).strip("_"), unit.strip())

    @property
    def in_percent(self) -> bool:
        return bool(re.search(r"%|percent|per cent|\bpct\b", self.unit)) or "%" in self.text

    def among(self, names: Iterable[str]) -> str | None:
        """The name that this heading is, whatever its case, spaces or hyphens."""
        squeezed = self.key.replace("_", "")
        return next((name for name in names if name.replace("_", "").casefold() == squeezed), None)

    def close_to(self, names: Iterable[str]) -> str | None:
        names = list(names)
        within = (name for name in names if f"_{name}_" in f"_{self.key}_")
        for name in names:
            if self.key in _ALIASES.get(name, ()):
                return name
        return nearest(self.key, names, cutoff=0.82) or next(within, None)

    def check_unit(self, name: str) -> None:
        """Refuse a unit that would make the numbers mean something else."""
        parameter = parameter_of(name)
        if self.in_percent and not parameter.range.takes_percent:
            whole = "unit_cost" if parameter.unit.startswith("money") else "…"
            raise self._wrong(name, "rate", f"rate*{whole}")
        unit = _A_YEAR.sub("year", self.unit)
        in_packs = (
            parameter.unit.startswith("units") and name != "pack_size" and _PACKS.search(unit)
        )
        if (
            in_packs
            or _SCALE.search(unit)
            or re.search(r"\d[ -]?(day|week|month|quarter|year)", unit)
        ):
            raise self._wrong(name, "given", "given*…")
        own = next((time for time in ("year", "day") if time in parameter.unit), None)
        for time, (spelling, in_a_year) in _TIMES.items():
            if time == own or name == "days_per_year":
                continue
            if re.search(rf"(?<![a-z])({spelling})(?![a-z])", unit):
                alias = {"day": "daily"}.get(time, f"{time}ly")
                if parameter.unit in ("days", "years"):
                    days = "*days_per_year" if own == "day" else ""
                    raise self._wrong(name, f"{time}s", f"{time}s{days}/({in_a_year})")
                raise self._wrong(name, alias, f"{in_a_year if own else '…'}*{alias}")

    def _wrong(self, name: str, alias: str, formula: str) -> InputError:
        return InputError(
            f"Column {self.text!r} is not in {parameter_of(name).unit}, as {name} is. Convert it: "
            f"--column {shlex.quote(f'{self.text}={alias}')} {name}='{formula}', or in Python "
            f'columns={{"{self.text}": "{alias}"}}, {name}="{formula}".'
        )
