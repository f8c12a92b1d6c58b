"""What the user asked of a reader, and what the reader has to say back."""

from dataclasses import dataclass, field


@dataclass
class Request:
    """The options of `read_points`, where None means "detect it"."""

    title: str = "the data"
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    invert: bool | None = None
    skip: int | None = None
    separator: str | None = None
    words: tuple[str, ...] = ()  # that the user expects in the file: the names and values asked for
    with_text: bool = False  # whether every cell of the text columns is needed, or only the first ones
    notes: list[str] = field(default_factory=list)  # the choices made, as sentences
    caveats: list[str] = field(default_factory=list)  # notes that would also explain a refusal
