"""An electrode array's amplitude map, with its innervation zone and its bad electrodes."""

from lsl_emg.model.summary import ArraySummary
from lsl_emg.reports.html.markup import Html, number, tag
from lsl_emg.reports.html.svg import BLUE, ORANGE, RED, legend_entry

_WIDTH, _LEFT, _TOP, _BOTTOM = 950, 70, 22, 6
_MOST_CELL_WIDTH, _CELL_HEIGHT = 76, 34
_LEAST_WIDTH_FOR_TEXT = 48
_MOST_OPACITY = 0.6  # dark text stays legible


def draw_array_map(array: ArraySummary, amplitude_unit: str) -> Html:
    """Its rows run from left to right, which suits a page."""
    n_rows, n_columns = len(array["layout"]), len(array["layout"][0])
    width = min(_MOST_CELL_WIDTH, (_WIDTH - _LEFT) / n_rows)
    good_uv = [rms for label, rms in array["rms_uv"].items() if label not in array["faults"]]
    low_uv, high_uv = min(good_uv, default=0.0), max(good_uv, default=0.0)
    marks = [_text("Row", _LEFT - 8, _TOP - 8, "end")]
    for column in range(n_columns):
        y = _TOP + (column + 0.6) * _CELL_HEIGHT
        marks.append(_text(f"Column {column + 1}", _LEFT - 8, y, "end"))
    for row, labels in enumerate(array["layout"]):
        x = _LEFT + row * width
        if row % (1 + int(20 / width)) == 0:
            marks.append(_text(str(row + 1), x + width / 2, _TOP - 8))
        for column, label in ((column, label) for column, label in enumerate(labels) if label):
            y, rms_uv = _TOP + column * _CELL_HEIGHT, array["rms_uv"][label]
            fault, share = array["faults"].get(label), (rms_uv - low_uv) / (high_uv - low_uv or 1)
            box = f"M{x + 1:.1f} {y + 1}h{width - 2:.1f}v{_CELL_HEIGHT - 2}h{2 - width:.1f}z"
            fill = f"fill:{BLUE};fill-opacity:{0.05 + share * (_MOST_OPACITY - 0.05):.2f}"
            style = f"fill:#fff;stroke:{RED};stroke-width:2" if fault else fill
            value = fault or number(rms_uv)
            marks.append(tag("path", tag("title", f"{label}: {value}"), d=box, style=style))
            if width >= _LEAST_WIDTH_FOR_TEXT:
                shown = label if len(label) <= width // 7 else f"…{label[1 - int(width // 7) :]}"
                marks += [
                    _text(text, x + width / 2, y + dy) for text, dy in ((shown, 14), (value, 28))
                ]
    height = _TOP + n_columns * _CELL_HEIGHT + _BOTTOM
    keys = [legend_entry(f"darker from {number(low_uv)} to {number(high_uv)}", "area", BLUE, 0.5)]
    if (zone := array["innervation_row"]) is not None:
        left = _LEFT + (zone - 1) * width
        frame = f"M{left:.0f} {_TOP - 2}h{width:.0f}V{height - _BOTTOM + 2}H{left:.0f}z"
        marks.append(tag("path", d=frame, stroke=ORANGE, stroke_width=3))
        keys.append(legend_entry("innervation zone", "rule", ORANGE))
    keys += [legend_entry("bad electrode", "rule", RED)] * bool(array["faults"])
    title = f"RMS of each electrode ({amplitude_unit})"
    return tag(
        "figure",
        tag("figcaption", title, " ", tag("small", *keys)),
        tag("svg", *marks, viewBox=f"0 0 {_WIDTH} {height}", role="img", aria_label=title),
        class_="wide",
    )


def _text(text: str, x: float, y: float, anchor: str = "middle") -> Html:
    return tag("text", text, x=round(x), y=round(y), text_anchor=anchor, style="fill:#1c2430")
