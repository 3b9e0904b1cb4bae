"""Users' text stays text: in a terminal, in LaTeX and in Markdown."""

import itertools
import re
import shlex
import sys
import unicodedata

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# An underscore inside a word is plain text in Markdown, and most names have one.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


def _commands(marks: str, names: str) -> dict[str, str]:
    return {mark: "\\" + name for mark, name in zip(marks, names.split(), strict=True)}


GREEK = _commands(
    "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
)
_SIGNS = _commands(
    "≤≥≠≈≡∼≃≪≫∝∓∞√∑∏∫∂∆∈⋅∙∗↔⇒⇔",
    "le ge ne approx equiv sim simeq ll gg propto mp infty surd sum prod int partial Delta in "
    "cdot bullet ast leftrightarrow Rightarrow Leftrightarrow",
) | {"−": "-", "′": "'", "″": "''"}
_ACCENTS = _commands(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0331",
    "` ' ^ ~ = u . \" r H v d c b",
)
_LATEX = (
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
    | {mark: "{" + mark + "}" for mark in "[]*"}  # the end of the row before would take them
    | {"–": "--", "⁄": "/", "\u202f": r"\,", "\u2009": r"\,", "\u200b": "", "\u2060": ""}
    | {mark: f"${command}$" for mark, command in (GREEK | _SIGNS).items()}
    # pdflatex has no such signs, so they go by their ISO codes.
    | dict(
        zip(
            "₹₽₺₴₪₱₸₼₾₵",
            ["INR", "RUB", "TRY", "UAH", "ILS", "PHP", "KZT", "AZN", "GEL", "GHS"],
            strict=True,
        )
    )
)


def escape_controls(text: str) -> str:
    """Text with its control characters spelt out, so that none can steer a terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def latex_text(text: str) -> str:
    """Other scripts than Latin stay as they are, for XeLaTeX and LuaLaTeX."""
    letters = re.findall(".[\u0300-\u036f]*", unicodedata.normalize("NFC", _one_line(text)))
    # TeX would join two hyphens into a dash, and two apostrophes or commas into a quotation mark.
    pairs = itertools.pairwise(["", *letters])
    return "".join("{}" * (last == this in "-',") + _letter(this) for last, this in pairs)


def _letter(letter: str) -> str:
    """One character, with any accents."""
    if letter in _LATEX:
        return _LATEX[letter]
    parts = unicodedata.normalize("NFD", letter)
    base, marks = parts[0], parts[1:]
    if marks and base.isascii() and _ACCENTS.keys() >= {*marks}:
        if len(letter) == 1 and letter < "\u0180":  # pdflatex knows the letters of Europe
            return letter
        base = _letter(base)
        for mark in marks:
            base = f"{_ACCENTS[mark]}{{{base}}}"
        return base
    kind, plain = unicodedata.decomposition(letter[0]), unicodedata.normalize("NFKC", letter)
    if kind.startswith("<") and letter > "\xff" and plain != letter:  # such as ₂, ℓ or a thin space
        inner = "".join(map(_letter, plain))
        place = {"<sub>": "subscript", "<super>": "superscript"}.get(kind.split()[0])
        return f"\\text{place}{{{inner}}}" if place else inner
    return _letter(base) + marks if base in _LATEX and base.isascii() else letter


def _one_line(text: str) -> str:
    return escape_controls(re.sub(r"[\t\r\n]+", " ", text))


def shell_word(text: str) -> str:
    """One argument of a suggested command. cmd.exe knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:=/\\-]+", text) else '"' + text.replace('"', '""') + '"'


def for_this_shell(message: str) -> str:
    """With the flags and NAME='…' pairs that a message suggests quoted as this system needs."""
    if sys.platform != "win32":
        return message
    return re.sub(r"(--[a-z-]+ |\w=)'([^'\"]*)'", r'\1"\2"', message)
