"""The report's templates and scripts, and data that is safe inside them."""

import json
from pathlib import Path

from markupsafe import Markup

from lotsweep.views.formatting import number

_HERE = Path(__file__).parent


def render(template: str, **parts: object) -> Markup:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_HERE), autoescape=True)
    environment.filters["number"] = number
    return Markup(environment.get_template(template).render(parts))


def scripts(*names: str) -> str:
    return "\n".join((_HERE / name).read_text("utf-8") for name in names)


def script_json(data: object) -> str:
    text = json.dumps(data, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return text.replace("<", "\\u003c")  # "<" is the only way out of a script element
