"""Write api.md from the docstrings: python docs/reference.py. With --check, only compare."""

import inspect
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import griffe

import optalloc as oa

PAGE = Path(__file__).with_name("api.md")
OPENING = """# Python reference

Bad input raises `ValueError`, and a doubtful one warns with `OptallocWarning`. Results are frozen,
print as a short summary, and have `to_frame()`. This page is made from the docstrings, which
`help()` shows too.
"""
PARTS = {"Functions and results": oa, "Power curves": oa.roc, "Plots": oa.plot}


def signature(name: str, item: object) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(item).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return f"`{name}{inspect.Signature(parameters)}`"


def prose(text: str) -> str:
    """Turn the few forms of reStructuredText in the docstrings into Markdown."""
    text = re.sub(r"(?ms)^=+  =+$.*?^=+  =+$", lambda table: f"```text\n{table[0]}\n```", text)
    return re.sub(r"(?<!`)``([^`]+)``", r"`\1`", text)


def described(item: object) -> Iterator[str]:
    for section in griffe.Docstring(inspect.getdoc(item) or "").parse("numpy", warnings=False):
        if section.kind.value == "text":
            yield prose(section.value)
        elif section.kind.value == "examples":
            for kind, text in section.value:
                yield f"```pycon\n{text}\n```" if kind.value == "examples" else prose(text)
        elif isinstance(section.value, list):
            yield f"**{section.kind.value.capitalize()}**"
            yield "\n".join(entries(section.value))
        else:
            yield prose(section.value.description)


def entries(listed: list) -> Iterator[str]:
    """List names with their meanings. Neighbours that share a meaning share a line."""
    names = []
    for entry, following in zip(listed, [*listed[1:], None], strict=True):
        names.append(f"`{getattr(entry, 'name', '') or entry.annotation}`")
        if following is None or following.description != entry.description:
            kind = (
                f" ({entry.annotation})" if getattr(entry, "name", "") and entry.annotation else ""
            )
            meaning = prose(" ".join(entry.description.split()))
            yield f"- {', '.join(names)}{kind}{': ' if meaning else ''}{meaning}"
            names = []


def members(kind: type, listed: list[type]) -> Iterator[str]:
    """Describe a class's members, but for those of a base class that has its own entry."""
    if bases := [base for base in kind.__mro__[1:] if base in listed]:
        yield f"It also has the members of [`{bases[0].__name__}`](#{bases[0].__name__.lower()})."
    attributes, methods = [], []
    for name, member in inspect.getmembers(kind):
        inherited = any(hasattr(base, name) for base in (*bases, Exception))
        own = not inherited or (name in vars(kind) and member.__doc__)
        if name.startswith("_") or not own:
            continue
        if isinstance(member, property | cached_property):
            attributes.append(
                f"- `{name}`: {prose(' '.join((inspect.getdoc(member) or '').split()))}"
            )
        elif inspect.isroutine(member):
            methods += [f"#### {kind.__name__}.{name}", signature(name, member), *described(member)]
    if attributes:
        yield from ("**Properties**", "\n".join(attributes))
    yield from methods


def paragraphs() -> Iterator[str]:
    for title, module in PARTS.items():
        named = {name: getattr(module, name) for name in module.__all__}
        named = {name: item for name, item in named.items() if not inspect.ismodule(item)}
        yield f"## {title}"
        prefix = "plot." if module is oa.plot else ""
        links = (f"[{name}](#{(prefix + name).lower().replace('.', '')})" for name in named)
        yield f"These are in `{module.__name__}`: {', '.join(links)}."
        for name, item in named.items():
            yield f"### {prefix}{name}"
            # Only the package makes results, so their constructors are not shown.
            if inspect.isfunction(item) or module is oa.roc or name.endswith("Sizes"):
                yield signature(name, item)
            yield from described(item)
            if inspect.isclass(item):
                yield from members(item, list(named.values()))


if __name__ == "__main__":
    text = "\n\n".join([OPENING.strip(), *paragraphs()]) + "\n"
    if "--check" not in sys.argv:
        PAGE.write_text(text, encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != text:
        sys.exit("docs/api.md is out of date: run python docs/reference.py")
