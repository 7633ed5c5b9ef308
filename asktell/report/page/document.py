"""The frame around the sections: styles, scripts and navigation, all inline."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

from plotly.offline import get_plotlyjs

from asktell.report.page.markup import Html, tag

#: Has the browser itself refuse any request.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def render(title: str, sections: Mapping[str, Sequence[Html]]) -> str:
    """A section with no content is left out."""
    links, bodies = [], []
    for heading, content in sections.items():
        if content:
            anchor = heading.lower().replace(" ", "-")
            links.append(f'<a href="#{anchor}">{heading}</a>')
            bodies.append(f'<section id="{anchor}"><h2>{heading}</h2>{"".join(content)}</section>')
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
{tag("title", title, " - asktell report")}
<style>{_asset("page.css")}</style>
</head>
<body>
<header>{tag("h1", title)}<nav>{"".join(links)}</nav></header>
<noscript>The plots need JavaScript.</noscript>
<main>{"".join(bodies)}</main>
<script>{get_plotlyjs()}</script>
<script>{_asset("page.js")}</script>
</body>
</html>
"""


def _asset(name: str) -> str:
    return files("asktell.report.page").joinpath(name).read_text(encoding="utf-8")
