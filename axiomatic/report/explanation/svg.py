"""Lays a picture out on a grid and draws it as SVG. Arrows keep to the gaps between boxes."""

from __future__ import annotations

import html
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from axiomatic import Span
from axiomatic.report.explanation.picture import COLOURS, FILLS, Arrow, Box, Picture, Style

Point: TypeAlias = tuple[float, float]
Curve: TypeAlias = tuple[Point, Point, Point, Point]  # a cubic Bézier

_CHARACTER = 7.3  # the width of one, in the common monospace fonts at 12 pixels
_PROPORTIONAL = 0.87  # of that, in a box's second line; a page has no room to spare
_HEIGHT, _ROW_GAP, _GUTTER, _MARGIN, _TOP = 42, 40, 120, 20, 92
_LANE, _BULGE, _HEAD, _HEADING = 9, 26, 9, 56
_INK, _FAINT = "#1f2328", "#59636e"
_FONT = "Helvetica, Arial, sans-serif"
_NOT_XML = re.compile("[^\t\n\x20-\x7e\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def escape(text: str) -> str:
    return html.escape(_NOT_XML.sub("\ufffd", text))


class _Area(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlap(self, other: _Area) -> float:
        across = min(self.right, other.right) - max(self.left, other.left)
        down = min(self.bottom, other.bottom) - max(self.top, other.top)
        return max(across, 0) * max(down, 0)


def as_svg(picture: Picture) -> str:
    return _Drawing(picture).render()


def as_figure(picture: Picture, attributes: Callable[[Span], str]) -> tuple[str, float]:
    """For a page: without the heading, and each box in a group with the attributes for its line. With its width."""
    drawing = _Drawing(picture, attributes)
    return drawing.render(), drawing.width


class _Drawing:
    def __init__(self, picture: Picture, attributes: Callable[[Span], str] | None = None) -> None:
        self._attributes, self.width = attributes, 0.0
        self._top = _TOP - _HEADING if attributes else _TOP
        self._gutter = _GUTTER * 0.75 if attributes else _GUTTER
        self._picture, self._columns = picture, list(picture.columns.values())
        self._cells = picture.cells
        self._bent = [arrow for arrow in picture.arrows if not picture.is_straight(arrow)]
        # An arrow that passes other columns takes a lane: beneath them if that is near, else between two rows.
        self._lanes: dict[int, list[Arrow]] = defaultdict(list)
        for arrow in self._bent:
            (here, start), (there, end) = self._ends(arrow)
            if abs(here - there) > 1:
                last = max(len(boxes) for boxes in self._columns[min(here, there) + 1 : max(here, there)]) - 1
                beneath = last - max(start, end) <= (2 if abs(here - there) == 2 else 4)
                self._lanes[max(start, end, last) if beneath else (start + end) // 2].append(arrow)
        narrower = _PROPORTIONAL if attributes else 1
        self._lefts, self._widths = [0.0], list[float]()
        for boxes in self._columns:
            longest = max(max(len(box.title), len(box.detail) * narrower) for box in boxes)
            self._widths.append(max(longest * _CHARACTER + 20, 130))
            self._lefts.append(self._lefts[-1] + self._widths[-1] + self._gutter)
        self._tops = [float(self._top)]
        for row in range(max(map(len, self._columns), default=0)):
            self._tops.append(self._tops[-1] + _HEIGHT + _ROW_GAP + _LANE * len(self._lanes[row]))
        self._taken = [self._area(c, r) for c, boxes in enumerate(self._columns) for r in range(len(boxes))]

    def _ends(self, arrow: Arrow) -> tuple[tuple[int, int], tuple[int, int]]:
        return self._cells[arrow.source], self._cells[arrow.target]

    def _area(self, column: int, row: int) -> _Area:
        left, top = self._lefts[column], self._tops[row]
        return _Area(left, top, left + self._widths[column], top + _HEIGHT)

    def _side(self, arrow: Arrow, at: int) -> int:
        """By which side of this box the arrow goes: -1 for the left, 1 for the right."""
        own, other = self._cells[at][0], self._cells[arrow.target if at == arrow.source else arrow.source][0]
        if own != other:
            return 1 if other > own else -1
        # Within a column, it takes the side with less traffic.
        crossing = [[column for column, _ in self._ends(each)] for each in self._bent]
        left, right = (sum(own in ends and beyond(ends) != own for ends in crossing) for beyond in (min, max))
        return -1 if left <= right else 1

    def _lane(self, arrow: Arrow) -> float | None:
        for row, arrows in self._lanes.items():
            if arrow in arrows:
                return self._tops[row] + _HEIGHT + _ROW_GAP * 0.75 + _LANE * arrows.index(arrow)
        return None

    def _ports(self) -> dict[tuple[Arrow, int], Point]:
        """Spreads the arrows that meet one side of a box, in the order that keeps them from crossing there."""
        sharing: dict[tuple[int, int], list[tuple[float, Arrow]]] = defaultdict(list)
        for arrow in self._bent:
            for at, other in ((arrow.source, arrow.target), (arrow.target, arrow.source)):
                heading = self._lane(arrow) or self._area(*self._cells[other]).top
                sharing[at, self._side(arrow, at)].append((heading, arrow))
        ports = {}
        for (at, side), arrows in sharing.items():
            area = self._area(*self._cells[at])
            for number, (_, arrow) in enumerate(sorted(arrows), 1):
                ports[arrow, at] = (
                    area.right if side > 0 else area.left,
                    area.top + _HEIGHT * number / (len(arrows) + 1),
                )
        return ports

    def _routes(self) -> Iterator[tuple[Arrow, list[Curve]]]:
        ports, arcs = self._ports(), Counter[int]()
        for arrow in self._bent:
            start, end = ports[arrow, arrow.source], ports[arrow, arrow.target]
            (here, _), (there, _) = self._ends(arrow)
            side, lane = self._side(arrow, arrow.source), self._lane(arrow)
            if here == there:
                reach = side * (_BULGE * 2 + 14 * min(arcs[here], 3))
                arcs[here] += 1
                yield arrow, [(start, (start[0] + reach, start[1]), (end[0] + reach, end[1]), end)]
            elif lane is None:
                yield arrow, [_swerve(start, end)]
            else:
                points = (
                    start,
                    (start[0] + side * self._gutter * 0.8, lane),
                    (end[0] - side * self._gutter * 0.8, lane),
                    end,
                )
                yield arrow, [_swerve(a, b) for a, b in pairwise(points)]

    def _descents(self) -> Iterator[tuple[Curve, Arrow | None, bool]]:
        """Program order from each box to the next: with the arrow that runs there, and whether it starts there."""
        for column, (thread, boxes) in enumerate(self._picture.columns.items()):
            for row in range(len(boxes) - 1):
                above, below = self._area(column, row), self._area(column, row + 1)
                start, end = ((above.left + above.right) / 2, above.bottom), ((above.left + above.right) / 2, below.top)
                yield (start, start, start, end), *self._picture.descent(thread, row)

    def render(self) -> str:
        strokes, labels = list[str](), list[str]()
        for curve, arrow, starts in self._descents():
            strokes.append(_stroke([curve], arrow.style if arrow else "plain"))
            x, y = curve[0]
            self._taken.append(_Area(x - 4, y, x + 4, curve[3][1]))
            if arrow and starts:
                labels.append(self._label(arrow, [(x + 8 + _label_width(arrow) / 2, y + 15)], []))
        routes = sorted(self._routes(), key=lambda route: route[0].style != "plain")
        traces = {arrow: [_at(curve, t / 12) for curve in curves for t in range(13)] for arrow, curves in routes}
        strokes += [_stroke(curves, arrow.style, arrow.mutual) for arrow, curves in routes]
        for arrow, curves in reversed(routes):
            spots = [_at(curve, t) for t in (0.5, 0.35, 0.65, 0.25, 0.75) for curve in curves]
            if self._cells[arrow.source][0] == self._cells[arrow.target][0]:
                shift = self._side(arrow, arrow.source) * max(_label_width(arrow) / 2 - _BULGE, 0)
                spots = [(x + shift, y) for x, y in spots]
            others = [point for other, trace in traces.items() if other != arrow for point in trace]
            labels.append(self._label(arrow, spots, others))
        points = [point for trace in traces.values() for point in trace]
        areas = [
            *self._taken,
            *(_Area(x, y, x, y) for x, y in points),
            _Area(0, 0, 0 if self._attributes else self._heading_width(), self._top - 30),
        ]
        left = min(area.left for area in areas) - _MARGIN
        width, height = max(a.right for a in areas) + _MARGIN - left, max(a.bottom for a in areas) + _MARGIN
        self.width, role = width, "group" if self._attributes else "img"
        heading = [
            _text((left + _MARGIN, 26), self._picture.title, f'font-size="15" font-weight="bold" fill="{_INK}"'),
            _text((left + _MARGIN, 46), self._picture.caption, f'font-size="13" fill="{_FAINT}"'),
        ]
        return "\n".join([
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" role="{role}" '
            f'viewBox="{left:.0f} 0 {width:.0f} {height:.0f}" font-family="{_FONT}" font-size="12">',
            *[f"<title>{escape(self._picture.title)}</title>"] * (not self._attributes),
            f'<rect x="{left:.0f}" width="{width:.0f}" height="{height:.0f}" fill="#ffffff"/>',
            *heading * (not self._attributes),
            *strokes,
            *self._boxes(),
            *labels,
            "</svg>\n",
        ])  # fmt: skip

    def _heading_width(self) -> float:
        return max(len(self._picture.title) * 9.2, len(self._picture.caption) * 6.8)

    def _boxes(self) -> Iterator[str]:
        for column, (thread, boxes) in enumerate(self._picture.columns.items()):
            centre = self._lefts[column] + self._widths[column] / 2
            look = f'text-anchor="middle" font-size="14" font-weight="bold" fill="{_INK}"'
            yield _text((centre, self._top - 12), thread, look)
            for row, box in enumerate(boxes):
                parts = list(_box(box, self._area(column, row)))
                yield from (
                    [f"<g {self._attributes(box.span)}>", *parts, "</g>"] if self._attributes and box.span else parts
                )

    def _label(self, arrow: Arrow, spots: Sequence[Point], others: Sequence[Point]) -> str:
        """At the first of the spots where it covers least."""
        half = _label_width(arrow) / 2

        def covered(area: _Area) -> float:
            hidden = sum(area.left - 3 < x < area.right + 3 and area.top - 3 < y < area.bottom + 3 for x, y in others)
            return sum(map(area.overlap, self._taken)) + 20 * hidden

        area = min((_Area(x - half, y - 8, x + half, y + 8) for x, y in spots), key=covered)
        self._taken.append(area)
        look = f'text-anchor="middle" fill="{_FAINT if arrow.style == "plain" else COLOURS[arrow.style]}"'
        look += ' font-weight="bold"' * (arrow.style != "plain")
        return _rectangle(area, 'fill="#ffffff"') + _text((area.left + half, area.top + 12), arrow.label, look)


def _label_width(arrow: Arrow) -> float:
    return len(arrow.label) * 6.6 + 6


def _swerve(start: Point, end: Point) -> Curve:
    """Leaves and arrives level."""
    pull = (end[0] - start[0]) * 0.4
    return start, (start[0] + pull, start[1]), (end[0] - pull, end[1]), end


def _at(curve: Curve, t: float) -> Point:
    weights = (1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t * t * (1 - t), t**3
    x, y = (sum(weight * point[axis] for weight, point in zip(weights, curve, strict=True)) for axis in (0, 1))
    return x, y


def _points(*points: Point) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _stroke(curves: Sequence[Curve], style: Style, mutual: bool = False) -> str:
    """The heads are drawn by hand, since markers' ids would clash where a page holds several pictures."""
    look = f'stroke="{COLOURS[style]}" stroke-width="{1 if style == "plain" else 2}"'
    look += ' stroke-dasharray="5 4"' * (style == "gap")
    path = f"M{_points(curves[0][0])}" + "".join(f" C{_points(*curve[1:])}" for curve in curves)
    heads = [_head(curves[-1], style), *([_head(curves[0][::-1], style)] if mutual else [])]
    return f'<path class="{style}" d="{path}" fill="none" {look}/>{"".join(heads)}'


def _head(curve: Curve, style: Style) -> str:
    size, (x, y) = _HEAD - 2 * (style == "plain"), curve[3]
    behind = next((point for t in range(1, 51) if math.dist(point := _at(curve, 1 - t / 50), (x, y)) >= size), curve[0])
    angle = math.atan2(behind[1] - y, behind[0] - x)
    barbs = [(x + size * math.cos(angle + turn), y + size * math.sin(angle + turn)) for turn in (-0.45, 0.45)]
    return f'<polygon points="{_points((x, y), *barbs)}" fill="{COLOURS[style]}"/>'


def _rectangle(area: _Area, look: str) -> str:
    size = f'width="{area.right - area.left:.1f}" height="{area.bottom - area.top:.1f}"'
    return f'<rect x="{area.left:.1f}" y="{area.top:.1f}" {size} rx="5" {look}/>'


def _text(at: Point, text: str, look: str) -> str:
    return f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" {look}>{escape(text)}</text>'


def _box(box: Box, area: _Area) -> Iterator[str]:
    centre = (area.left + area.right) / 2
    if box.id is None:
        yield _text((centre, area.top + 25), f"({box.title})", f'text-anchor="middle" fill="{_FAINT}"')
        return
    yield _rectangle(area, f'fill="{FILLS[box.style]}" stroke="{COLOURS[box.style]}"')
    look = f'text-anchor="middle" font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" fill="{_INK}"'
    yield _text((centre, area.top + (17 if box.detail else 25)), box.title, look)
    if box.detail:
        yield _text((centre, area.top + 33), box.detail, f'text-anchor="middle" fill="{_FAINT}"')
