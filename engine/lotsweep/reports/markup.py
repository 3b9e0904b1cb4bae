"""The report's templates and scripts, and data that is safe inside them."""

import json
from pathlib import Path

from markupsafe import Markup

from lotsweep.tables.writers.formatting import number

HERE = Path(__file__).parent


def render(template: Path, **parts: object) -> Markup:
    import jinja2

    loader = jinja2.FileSystemLoader([template.parent, HERE])
    environment = jinja2.Environment(loader=loader, autoescape=True)
    environment.filters["number"] = number
    return Markup(environment.get_template(template.name).render(parts))


def scripts(folder: Path, *names: str) -> str:
    return "\n".join((folder / name).read_text("utf-8") for name in names)


def script_json(data: object) -> str:
    text = json.dumps(data, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return text.replace("<", "\\u003c")  # "<" is the only way out of a script element
