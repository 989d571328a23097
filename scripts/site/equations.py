"""A MkDocs hook that turns LaTeX into MathML, which browsers typeset without scripts or a network."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

# What the extension pymdownx.arithmatex makes of $…$ and $$…$$.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
CODE = re.compile(r"<code.*?</code>", re.DOTALL)

log = logging.getLogger("mkdocs.hooks.equations")


def on_page_content(content: str, page: Page, **_: Any) -> str:
    """Typeset a page's equations. One that cannot be typeset gives a warning, which fails the build."""

    def typeset(match: re.Match[str]) -> str:
        tag, latex = match.groups()
        mathml = to_mathml(html.unescape(latex), block=tag == "div")
        for command in re.findall(r"\\[A-Za-z]+", mathml):
            log.warning("%s: the LaTeX command %s is unknown.", page.file.src_uri, command)
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    content = EQUATION.sub(typeset, content)
    if "$$" in CODE.sub("", content):
        log.warning("%s: a $$ equation needs a blank line before and after it.", page.file.src_uri)
    return content


def to_mathml(latex: str, block: bool) -> str:
    """The MathML of an equation that is set on its own line (`block`) or within a sentence."""
    latex = latex.replace("{aligned}", "{align*}")  # the converter knows only the second name
    mathml = convert(latex.strip(), display="block" if block else "inline")
    mathml = re.sub(r"<mi>(ln|log|exp|sin|cos|tanh)</mi>", r'<mo lspace="0.1em" rspace="0.17em">\1</mo>', mathml)
    mathml = mathml.replace("<mo>&#x02016;</mo>", '<mo stretchy="false">‖</mo>')  # a norm's two bars match
    return mathml.replace("<mi>&#x0007E;</mi>", "<mo>∼</mo>")  # it takes \sim for a variable
