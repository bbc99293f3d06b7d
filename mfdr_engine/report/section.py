"""What one subject brings to a report, and where on the page each piece goes."""

from dataclasses import dataclass, field
from typing import Any, Self

from markupsafe import Markup

from mfdr_engine.report.page import CaptionedFigure, render_page


@dataclass(frozen=True)
class Part:
    """The body under one heading. `id` is its anchor."""

    id: str
    title: str
    html: Markup

    @classmethod
    def render(cls, anchor: str, title: str, template: str, /, **context: Any) -> Self:
        return cls(anchor, title, Markup(render_page(template, **context)))


@dataclass(frozen=True)
class Section:
    warnings: list[str] = field(default_factory=list)
    """For the top of the page, the terminal and the index."""
    headline: str | None = None
    """One sentence for the first screen. It links to the part, or else to the first of the details."""
    part: Part | None = None
    details: list[Part] = field(default_factory=list)
    """Each is folded under "For the statistician"."""
    paper: list[Part] = field(default_factory=list)
    """Each is folded under "For the paper"."""
    results_text: list[str] = field(default_factory=list)
    methods_text: list[str] = field(default_factory=list)
    """Sentences for the results and the methods of a paper, with no config syntax or file names."""
    data_text: list[str] = field(default_factory=list)
    """Methods that belong with the description of the data, before any model."""
    references: dict[str, str] = field(default_factory=dict)
    """A work is listed when its key, such as "Cox 1972", appears in the paragraphs."""
    figures: list[CaptionedFigure] = field(default_factory=list)
    """All that its parts show, to be saved as files."""
    summary: dict[str, Any] = field(default_factory=dict)
    """Further keys of summary.json."""

    @property
    def anchor(self) -> str | None:
        return next((part.id for part in (self.part, *self.details) if part), None)
