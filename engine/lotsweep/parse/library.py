"""The library of published models, which are the files in `library/`."""

import tomllib
from pathlib import Path

from lotsweep.errors import unknown

LIBRARY = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("library/*.toml"))}


def entries() -> dict[str, dict[str, str]]:
    found = {}
    for name, path in LIBRARY.items():
        spec = tomllib.loads(path.read_text("utf-8"), parse_float=str)  # keeps every digit
        answer = spec["example"]["answer"].items()
        found[name] = {key: spec[key] for key in ("title", "source", "assumptions")} | {
            "decisions": ", ".join(spec["decisions"]),
            "answer": ", ".join(f"{key} = {value}" for key, value in answer),
            "origin": spec["example"]["origin"],
        }
    return found


def library_file(name: str) -> Path:
    if name not in LIBRARY:
        raise unknown("model", name, LIBRARY)
    return LIBRARY[name]
