"""Other fonts for the letters that the default one lacks, such as those of Chinese names."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

MISSING_GLYPH = "Glyph .* missing from"
_DEFAULT = "DejaVu Sans"


def add_fallbacks(figure: Figure) -> None:
    """Give the figure's text the installed fonts that its letters need."""
    families = sorted({_family_with(letter) or _DEFAULT for letter in _letters(figure)})
    if others := [family for family in families if family != _DEFAULT]:
        for text in figure.findobj(Text):
            text.set_fontfamily([_DEFAULT, *others])


def undrawn(figure: Figure) -> str:
    """The letters of the figure that no installed font has."""
    return "".join(letter for letter in _letters(figure) if _family_with(letter) is None)


def _letters(figure: Figure) -> list[str]:
    text = "".join(each.get_text() for each in figure.findobj(Text))
    return [each for each in dict.fromkeys(text) if not each.isascii() and each.isprintable()]


@cache
def _family_with(letter: str) -> str | None:
    installed = font_manager.fontManager.ttflist
    for entry in sorted(installed, key=lambda each: (each.name != _DEFAULT, each.name, each.fname)):
        # The last resort has a box for every letter.
        usable = entry.style == "normal" and not entry.name.startswith("Last Resort")
        if usable and ord(letter) in _code_points(entry.fname):
            return entry.name
    return None


@cache
def _code_points(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or damaged
        return frozenset()
