"""Picks from lanes.c the definitions that some code needs."""

import re
from functools import cache
from importlib.resources import files

from codegen.ir.functions import ELEMENTARY

FROM_LIBRARY = """INLINE real vNAME(real x) {
    EACH(i, LANES) LANE(x, i) = NAME(LANE(x, i));
    return x;
}"""


@cache
def _paragraphs() -> dict[str, str]:
    """By the name that each defines."""
    source = (files("codegen.c") / "lanes.c").read_text(encoding="utf-8")
    found = {}
    for paragraph in source.strip().split("\n\n")[1:]:
        name = re.search(r"INLINE \w+ (\w+)|#define (\w+)|typedef .* (bits|exp_parts)\b", paragraph)
        assert name is not None
        found[name[name.lastindex or 0]] = paragraph
    for function in (*(function.__name__ for function in ELEMENTARY), "trunc"):
        found.setdefault(f"v{function}", FROM_LIBRARY.replace("NAME", function))
    return found


def _mentions(code: str) -> set[str]:
    """A variable may share the name of a function that its kernel does not call."""
    code = re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)
    return set(re.findall(r"\b(?:[a-z]\w*(?=\()|[A-Z]\w+|bits|exp_parts)", code))


class Lanes:
    """`declarations` go before the code. `definitions` may follow it, and also hold what the names in `more` need."""

    def __init__(self, code: str, *more: str) -> None:
        called = _mentions(code)
        needed = called | set(more)
        for name, paragraph in reversed(_paragraphs().items()):
            if name in needed:
                needed |= _mentions(paragraph)
        self.declarations: list[str] = []
        self.definitions: list[str] = []
        for name, paragraph in _paragraphs().items():
            if name == "exp_parts" and name in called:
                self.declarations.append(paragraph)
            elif name in needed:
                self.definitions.append(paragraph)
                if name in called and "INLINE" in paragraph:
                    self.declarations.append(_prototype(paragraph))


def _prototype(paragraph: str) -> str:
    signature = re.findall(r"(INLINE .*) \{", paragraph)[0]
    summary = re.match(r"/\* (.*?\.) ", paragraph)
    return f"{signature}; /* {summary[1]} */" if summary else f"{signature};"
