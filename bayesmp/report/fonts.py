"""Fonts for names that matplotlib's own cannot draw, such as Chinese ones."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

MISSING_GLYPH = r"Glyph \d+ .* missing from|Matplotlib currently does not support"


def borrow_fonts(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Returns the characters that none has."""
    lacking = set()
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = _characters(font_manager.findfont(text.get_fontproperties()))
        foreign = {each for each in text.get_text() if ord(each) not in own and each.isprintable()}
        families = {each: _family_with(each) for each in sorted(foreign)}
        lacking |= {each for each, family in families.items() if family is None}
        wanted = [*text.get_fontfamily(), *filter(None, families.values())]
        text.set_fontfamily(list(dict.fromkeys(wanted)))
    return lacking


@cache
def _family_with(character: str) -> str | None:
    for path in _system_fonts():
        if ord(character) in _characters(path):
            # matplotlib lists the system's fonts only once, so it may not know a newer one.
            font_manager.fontManager.addfont(path)
            return FT2Font(path).family_name
    return None


@cache
def _system_fonts() -> list[str]:
    """Plain sans-serif faces first, to match the rest of a figure."""
    return sorted(
        font_manager.findSystemFonts(),
        key=lambda path: ("sans" not in path.lower(), "regular" not in path.lower(), path),
    )


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
