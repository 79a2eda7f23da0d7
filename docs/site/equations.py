"""A MkDocs hook that turns LaTeX into MathML, which browsers show without a script or a download."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.equations")
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content, page, **_):
    def rendered(found):
        latex = html.unescape(found[2])
        mathml = convert(latex, display="block" if found[1] == "div" else "inline")
        if unknown := re.findall(r"\\[A-Za-z]+", mathml):
            log.warning("%s: cannot render %s in %s", page.file.src_uri, unknown[0], latex)
        return mathml

    return EQUATION.sub(rendered, content)
