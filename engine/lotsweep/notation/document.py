"""A whole model in LaTeX, or in Markdown with the same mathematics."""

from collections.abc import Iterator, Mapping
from typing import Any

from lotsweep.escaping import latex_text, markdown_text
from lotsweep.model.model import Model
from lotsweep.model.parts import Case
from lotsweep.notation.closed_forms import closed_forms
from lotsweep.notation.formulas import Printer

_ROWS_ON_A_PAGE = 32


class Maths(str):
    __slots__ = ()


class Heading(str):
    __slots__ = ()


def as_latex(model: Model) -> str:
    def spelt(part: str) -> str:
        if isinstance(part, Maths):
            return f"{{\\hangindent=3em \\quad $\\displaystyle {part}$\\par}}"
        return f"\\textbf{{{latex_text(part)}}}" if isinstance(part, Heading) else latex_text(part)

    show, tables = _printer(model), []
    (_, *headings), *rows = _notation(model, show)
    column = r">{\raggedright\arraybackslash}p{%s\linewidth}"
    sides = "@{}l" + "".join(column % share for share in (0.42, 0.21, 0.13)) + "@{}"
    for start in range(0, len(rows), _ROWS_ON_A_PAGE):
        body = "".join(
            f"${name}$ & {latex_text(about)} & {latex_text(unit)} & ${value}{{}}$ \\\\\n"
            for name, about, unit, value in rows[start : start + _ROWS_ON_A_PAGE]
        )
        tables.append(
            f"{{\\small\\begin{{tabular}}{{{sides}}}\n\\toprule\n& {' & '.join(headings)} \\\\\n"
            f"\\midrule\n{body}\\bottomrule\n\\end{{tabular}}}}"
        )
    parts = [*map(spelt, _opening(model)), *tables, *map(spelt, _body(model, show))]
    spacing = "\\setlength{\\parskip}{1.2ex}\\setlength{\\lineskip}{0.7ex}"
    return "\n\n".join(["\\begin{flushleft}\n" + spacing, *parts, "\\end{flushleft}\n"])


def as_markdown(model: Model) -> str:
    def inline(tex: str) -> str:
        plain = tex.replace("<", r"\lt ").replace(">", r"\gt ").replace("|", r"\vert ")
        return f"${plain}$" if tex else ""

    def spelt(part: str) -> str:
        if isinstance(part, Maths):
            return inline("\\quad\\displaystyle " + part)
        return f"**{markdown_text(part)}**" if isinstance(part, Heading) else markdown_text(part)

    show = _printer(model)
    headings, *rows = _notation(model, show)
    cells = [(inline(a), markdown_text(b), markdown_text(c), inline(d)) for a, b, c, d in rows]
    table = "\n".join(f"| {' | '.join(row)} |" for row in [headings, [":---"] * 4, *cells])
    return "\n\n".join([*map(spelt, _opening(model)), table, *map(spelt, _body(model, show))])


def _printer(model: Model) -> Printer:
    parts: dict[str, Any] = {**model.parameters, **model.outputs}
    return Printer({name: each.tex for name, each in parts.items()})


def _opening(model: Model) -> Iterator[str]:
    source = (model.definition or {}).get("source", "")
    return filter(None, [Heading(model.title.strip()), source])


def _notation(model: Model, show: Printer) -> list[tuple[str, str, str, str]]:
    rows = [("", "meaning", "unit", "value")]
    parts: dict[str, Any] = {**model.parameters, **{n: model.outputs[n] for n in model.decisions}}
    for name, each in parts.items():
        value = None if name in model.decisions else each.default(model.bases[0])
        usual = r"\text{decision}" if name in model.decisions else ""
        about, unit = each.meaning * (each.meaning != name), each.unit * (each.unit != "1")
        rows.append((show(name), about, unit, usual if value is None else show(str(value))))
    return rows


def _body(model: Model, show: Printer) -> Iterator[str]:
    def defined(formulas: Mapping[str, str]) -> Iterator[str]:
        return (Maths(f"{show(name)} = {show(text)}") for name, text in formulas.items())

    def formulas_of(part: Model | Case) -> dict[str, str]:
        calls = {f"{n}({', '.join(f.arguments)})": f.formula for n, f in part.functions.items()}
        own = {n: text for n, text in part.formulas.items() if text != "0" or n not in model.lines}
        return {name: own[name] for name in model.lines if name in own} | own | calls

    signs = {
        n: "+" if line.is_income == model.maximizes else "-" for n, line in model.lines.items()
    }
    yield Heading("Maximise" if model.maximizes else "Minimise")
    total = " ".join(f"{sign} {name}" for name, sign in signs.items()).removeprefix("+ ")
    yield from defined({model.objective: total} | formulas_of(model))
    for number, case in enumerate(model.cases, 1):
        yield Heading(f"Case {number}, {case.words}")
        yield Maths(r"\text{if } " + show(case.when))
        yield from defined(formulas_of(case))

    limits = []
    for name, each in model.decisions.items():
        sides = [side for side in (each.low, name, each.high) if side not in ("-inf", "inf")]
        text = f"{name} >= {each.low}" if sides == [each.low, name] else " <= ".join(sides)
        limits += [show(text) + r", \text{ whole}" * (each.kind == "integer")] * (len(sides) > 1)
    limits += [show(str(each)) for each in model.constraints.values()]
    yield from [Heading("Subject to"), *map(Maths, limits)] if limits else ()
    yield Heading("Optimum")
    yield from _optimum(model, show)


def _optimum(model: Model, show: Printer) -> Iterator[str]:
    has_formula = False
    for number, forms in enumerate(closed_forms(model), 1):
        place = f"In case {number}" if model.cases else ""
        if forms is None:
            yield f"{place}{', it' if place else 'It'} has no closed form, and is searched for."
            continue
        yield from [place + ":"] if place else ()
        for condition, decisions, coefficients in forms:
            yield from [Maths(r"\text{if } " + show(condition))] if condition else ()
            yield from (Maths(f"{_starred(show(n))} = {show(t)}") for n, t in decisions.items())
            yield from (Maths(f"{show(n)} = {show(t)}") for n, t in coefficients.items())
            yield from () if decisions else ["It lies on a bound, or has no short formula."]
            has_formula |= bool(decisions)
    if has_formula:
        has_integers = any(each.kind == "integer" for each in model.decisions.values())
        yield (
            "A formula holds where its value is allowed. Otherwise the optimum lies on a limit."
            + " Every value of each whole number is tried." * has_integers
            + " The best case wins." * bool(model.cases)
        )


def _starred(tex: str) -> str:
    return f"{{{tex}}}^*" if "^" in tex else tex + "^*"
