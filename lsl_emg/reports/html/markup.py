"""HTML in which all text stays text. The pages hold no script and load nothing."""

import html
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from lsl_emg.errors import LslEmgError

_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:960px;
margin:2em auto;padding:0 1em;overflow-wrap:anywhere}
h1{font-size:1.6em;margin:0}h2{font-size:1.2em;margin:1.6em 0 .4em;border-bottom:1px solid #d5dae1}
h1,h2{break-after:avoid}a{color:#0b62a4}
.finding{font-size:1.15em;background:#eef4fa;border-left:4px solid #0b62a4;padding:.1em .9em}
.finding+.table{margin-top:1em}.finding p{margin:.5em 0}
.note,figcaption small{color:#56606e;font-size:.88em;font-weight:400}
.table{overflow-x:auto}table{border-collapse:collapse;width:100%;font-size:.9em}
th,td{padding:.25em .6em;text-align:left;border-bottom:1px solid #e6e9ee;overflow-wrap:break-word;
font-variant-numeric:tabular-nums;max-width:20em}th{vertical-align:bottom}tr{break-inside:avoid}
.brief{white-space:nowrap}td small{display:block;color:#56606e;white-space:nowrap}
.plots{display:grid;grid-template-columns:repeat(6,1fr);gap:.4em 1.2em}
figure{margin:.3em 0;break-inside:avoid;grid-column:span 3;display:flex;flex-direction:column;
justify-content:space-between}figure.wide{grid-column:1/-1}figure.third{grid-column:span 2}
figcaption{font-weight:600;font-size:.92em}figure svg{width:100%;display:block;overflow:visible}
svg text{font-size:12px;fill:#56606e}svg path{fill:none;stroke-linejoin:round}
.key{display:inline-block;margin-left:.7em}
.key i{display:inline-block;width:.75em;height:.75em;margin-right:.3em;
background:currentColor;vertical-align:middle}.key .dot{border-radius:50%;scale:.75}
.key .line{width:1.1em;height:2px}.key .rule{width:2px;height:1em}
.key .dashed{width:1.1em;height:0;background:none;border-top:1px dashed}
@media(max-width:640px){.plots{display:block}}
@media print{body{font-size:10pt;margin:0;max-width:none;print-color-adjust:exact}
.plots{display:grid}section{break-inside:avoid}.table{overflow:visible}}
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Html(str):
    """Markup of our own making. Any other string is escaped wherever it is placed."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def tag(name: str, *content: str, **attributes: object) -> Html:
    """An element. In an attribute's name, `_` stands for `-`, and a last one is dropped.

    >>> tag("p", "<b>", tag("i", "x"), class_='a"')
    '<p class="a&quot;">&lt;b&gt;<i>x</i></p>'
    """
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{pairs}>{join(content)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", title) for title in header)))
    body = tag("tbody", *(tag("tr", *(_cell(cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="table")


def _cell(text: str) -> Html:
    """A short phrase stays on one line."""
    is_brief = len(text) <= 20 and (" " in text or "-" in text)
    return tag("td", text, class_="brief") if is_brief else tag("td", text)


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def number(value: float | None, decimals: int | None = None) -> str:
    """With `decimals`, or else to three digits or more; a dash for no value.

    >>> number(-0.04, 1), number(-12.345), number(12345.6), number(None)
    ('0.0', '−12.3', '12346', '–')
    """
    if value is None or not math.isfinite(value):
        return "–"
    if decimals is None and abs(value) < 100:
        return f"{value + 0.0:.3g}".replace("-", "−")
    return f"{value:z.{decimals or 0}f}".replace("-", "−")


def signed(value: float | None, decimals: int) -> str:
    """
    >>> signed(0.04, 1), signed(12.3, 0), signed(-1.0, 1)
    ('0.0', '+12', '−1.0')
    """
    return "+" * (round(value or 0.0, decimals) > 0) + number(value, decimals)


def over_interval(value: str, low: float | None, high: float | None, decimals: int) -> str:
    """A table's cell: a value, with its limits under it if it has any."""
    if low is None or high is None:
        return value
    return join([value, " ", tag("small", f"{number(low, decimals)} to {number(high, decimals)}")])


def write_page(path: Path, title: str, *body: str) -> None:
    text = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        '<link rel="icon" href="data:,">'  # or the browser asks for one
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n"
        f"{tag('body', tag('h1', title), *body)}</html>\n"
    )
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise LslEmgError(
            f"Cannot write {path}: {error.strerror}. Check the folder's rights and free space."
        ) from error
