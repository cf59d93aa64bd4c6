"""Formulas as MathML, which browsers typeset with no script and no download."""

import html
import re
from collections.abc import Sequence
from math import pi
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element

LONGEST = 4000  # characters of LaTeX; nobody reads a longer formula typeset
WIDEST = 72  # characters
_COMMAND_OR_WORD = re.compile(r"\\(?:begin|end|text|operatorname)\{[^}]*\}|\\[a-zA-Z]+|([a-zA-Z]{2,})")


def on_a_page(equations: Sequence[str]) -> list[list[str]]:
    """The terms of each. There are none unless all fit the page's width."""
    found = list(map(typeset, equations)) if max(map(len, equations)) <= LONGEST else []
    return found if all(_width(ElementTree.fromstring(term)) <= WIDEST for terms in found for term in terms) else []


def _width(element: ElementTree.Element) -> float:
    """Roughly, in characters."""
    widths = [len(element.text or ""), *map(_width, element)]
    if element.tag in ("msub", "msup", "msubsup"):
        return widths[1] + 0.7 * max(widths[2:], default=0)
    return max(widths) if element.tag in ("mfrac", "mtable") else sum(widths)


def typeset(latex: str) -> list[str]:
    """A <math> element for each term, since browsers do not break a line inside one."""
    latex = latex.replace(f"{pi / 180:.15g}", r"\frac{\pi}{180}")
    latex = re.sub(r"\d\.\d{8,}", lambda found: rf"{found[0][:8]}\ldots ", latex)
    latex = _COMMAND_OR_WORD.sub(lambda found: rf"\text{{{found[1]}}}\," if found[1] else found[0], latex)
    (row,) = convert_to_element(latex)
    for element in row.iter():
        element.text = element.text and html.unescape(element.text)
    terms = [ElementTree.Element("math", displaystyle="true")]
    for element in row:
        if element.tag == "mo" and element.text in ("+", "−") and len(terms[-1]) and terms[-1][-1].text != "=":
            element.set("form", "infix")
            terms.append(ElementTree.Element("math", displaystyle="true"))
        terms[-1].append(element)
    return [ElementTree.tostring(term, encoding="unicode") for term in terms]
