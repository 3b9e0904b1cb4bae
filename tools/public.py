"""Everything that lotsweep makes public, found by inspection, and what its docstring lacks."""

import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import Any

import lotsweep

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n?((?:(?: .*)?(?:\n|\Z))*)", re.MULTILINE)


@dataclass(frozen=True)
class Entry:
    """One item of a numpydoc list: `name, other : kind`, and the words under it."""

    names: list[str]
    kind: str
    words: str


@dataclass(frozen=True)
class Public:
    """A function, a class, or a class's method or property."""

    name: str
    value: Any
    is_member: bool = False
    is_property: bool = False

    @property
    def is_class(self) -> bool:
        return inspect.isclass(self.value)

    @property
    def is_called(self) -> bool:
        """Whether users call it. They only catch errors, and only read what is returned."""
        is_error = self.is_class and issubclass(self.value, BaseException)
        return not (is_error or self.is_property or self.name.count(".") + self.is_member == 0)

    @cached_property
    def sections(self) -> dict[str, str]:
        """The docstring by heading. What comes before the first is under ""."""
        parts = ["", *_HEADING.split(inspect.cleandoc(self.value.__doc__ or ""))]
        return {title: text.strip() for title, text in zip(parts[::2], parts[1::2], strict=True)}

    @property
    def parameters(self) -> list[inspect.Parameter]:
        found = inspect.signature(self.value).parameters.values() if self.is_called else ()
        return [parameter for parameter in found if parameter.name != "self"]

    def entries(self, title: str) -> list[Entry]:
        found = []
        for head, words in _ENTRY.findall(self.sections.get(title, "")):
            names, _, kind = head.partition(" : ")
            found.append(Entry(names.split(", "), kind, " ".join(textwrap.dedent(words).split())))
        return found

    def hints(self) -> dict[str, Any]:
        is_built = self.is_class and self.is_called
        return typing.get_type_hints(self.value.__init__ if is_built else self.value)

    def faults(self) -> Iterator[str]:
        """What keeps the docstring from being a complete reference."""
        for title in ("", "Examples", *(() if self.is_class else ("Returns",))):
            if not self.sections.get(title):
                yield f"has no {title or 'summary'}"
        if ">>>" not in self.sections.get("Examples", ">>>"):
            yield "has no example that runs"
        actual = {"Parameters": [str(bare(p)).partition("=")[0] for p in self.parameters]}
        if is_dataclass(self.value) and not self.is_called:
            actual["Attributes"] = [f.name for f in fields(self.value) if f.name[0] != "_"]
        for title, names in actual.items():
            described = [name for e in self.entries(title) if e.words for name in e.names]
            yield from (f"does not describe {name}" for name in names if name not in described)
            yield from (
                f"describes {name}, but has none" for name in described if name not in names
            )


def bare(parameter: inspect.Parameter) -> inspect.Parameter:
    return parameter.replace(annotation=parameter.empty)


def everything() -> list[Public]:
    """What `__all__` lists, in modules too, and then our own classes that those return."""
    found = list(_of_module(lotsweep, "lotsweep"))
    for public in found:  # grows as it goes, since a returned class has methods of its own
        for kind in _classes_in(public.hints().get("return")):
            if kind.__module__.startswith("lotsweep") and all(kind is not p.value for p in found):
                found.extend(_of_class(kind, kind.__name__))
    return found


def _of_module(module: Any, prefix: str) -> Iterator[Public]:
    for name in sorted(module.__all__, key=str.casefold):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from _of_module(value, f"{prefix}.{name}")
        elif inspect.isclass(value):
            yield from _of_class(value, f"{prefix}.{name}")
        elif callable(value):
            yield Public(f"{prefix}.{name}", value)


def _of_class(kind: type, name: str) -> Iterator[Public]:
    yield Public(name, kind)
    ours = [parent for parent in kind.__mro__ if parent.__module__.startswith("lotsweep")]
    for key in dict.fromkeys(key for parent in ours for key in vars(parent) if key[0] != "_"):
        member = getattr(kind, key)
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            yield Public(f"{name}.{key}", getter, is_member=True, is_property=True)
        elif inspect.isroutine(member):
            yield Public(f"{name}.{key}", member, is_member=True)


def _classes_in(hint: Any) -> Iterator[type]:
    if inspect.isclass(hint):
        yield hint
    for part in typing.get_args(hint):
        yield from _classes_in(part)
