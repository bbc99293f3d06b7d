"""The shell of every page: escaped templates, with styles, script and figures inlined so that one file is enough."""

import base64
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from mfdr_engine.report import wording

LONGEST_UNBROKEN = 26
_HYPHENATED_NAME = re.compile(r"(?<!\S)(?=\S*[A-Z\d])(\S*\w-\w\S*)")
_HERE = Path(__file__).parent
_QUOTED_SETTING = re.compile(r"`([a-z_]+(?:: [^`]+)?)`")


@dataclass(frozen=True)
class TextTable:
    """Text cells under a header. `numeric` columns are set flush right, and `marked` rows stand out."""

    header: list[str]
    rows: list[list[str]]
    numeric: tuple[int, ...] = ()
    marked: tuple[int, ...] = ()

    @property
    def has_gaps(self) -> bool:
        return any(wording.MISSING in row for row in self.rows)


@dataclass(frozen=True)
class CaptionedFigure:
    """A rendered figure with its words. It is saved as `name`.svg, and as `name`.pdf if it has that form."""

    name: str
    title: str
    caption: str
    svg: str
    pdf: bytes = b""


def data_uri(text: str, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"


def message(text: str) -> Markup:
    """A stage's sentence, escaped, with the settings that it quotes as `key: value` set as code."""
    pieces = _QUOTED_SETTING.split(wording.sentence(text))
    return Markup().join(Markup("<code>%s</code>") % piece if n % 2 else prose(piece) for n, piece in enumerate(pieces))


def whole(name: str) -> Markup:
    """A name that stays on one line, unless it is too long for a phone."""
    return Markup('<span class="{}">{}</span>').format("id" if len(name) <= LONGEST_UNBROKEN else "long", name)


def prose(text: str) -> Markup:
    """Running text, in which a name such as HLA-DRA does not break at its hyphen."""
    return Markup().join(whole(piece) if n % 2 else piece for n, piece in enumerate(_HYPHENATED_NAME.split(text)))


def render_page(template: Path | str, **context: Any) -> str:
    """Render one of this package's templates by name, or another's by its path.

    A template extends "base.html", fills the blocks `title`, `nav` and `main`, and may import "parts.html".
    """
    if isinstance(template, Path):
        return _environment(template.parent).get_template(template.name).render(**context)
    return _environment().get_template(template).render(**context)


@cache
def _environment(*folders: Path) -> Environment:
    environment = Environment(
        loader=FileSystemLoader([*folders, _HERE / "templates"]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["inline"] = lambda name: Markup((_HERE / "static" / name).read_text(encoding="utf-8"))
    environment.tests["missing"] = wording.is_missing
    environment.filters.update(
        data_uri=data_uri,
        message=message,
        whole=whole,
        prose=prose,
        number=wording.number,
        expected=wording.expected,
        percent=wording.percent,
        exact_percent=wording.exact_percent,
        counted=wording.count,
        listing=wording.listing,
        share=wording.share,
        tick=wording.tick,
        p_value=wording.p_value,
        score=wording.score,
        sentence=wording.sentence,
        capital=wording.capital,
        moment=wording.moment,
    )
    return environment
