"""Which columns of a table hold what."""

from dataclasses import dataclass, field

from storage.sources.files.cells.grid import Row
from storage.sources.files.spellings.action_words import Action
from storage.sources.files.spellings.headings import (
    Heading,
)
from storage.sources.files.spellings.vocabulary import (
    Role,
)


@dataclass(frozen=True)
class Series:
    symbol: str
    """Empty where the header does not say."""
    heading: Heading
    date: int
    value: int
    quoted: int | None
    """The unadjusted price's column, which may be `value` itself."""
    actions: dict[Action, int] = field(default_factory=dict)
    """The columns of dividends, splits and the like."""


@dataclass(frozen=True)
class Layout:
    series: list[Series]
    headings: Row
    """The header row that the data must line up with."""
    wide: bool = False
    roles: dict[Role, int] = field(default_factory=dict)
    """Where a long table keeps its symbols, times and currencies."""
    spare: list[int] = field(default_factory=list)
    """Text columns with unknown headings, one of which may tell symbols apart."""
    unused: list[str] = field(default_factory=list)
    listing: int | None = None
    """A column that tells one symbol's securities apart, such as its shares and its bonds."""
    permanent_code: int | None = None
