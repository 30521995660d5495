"""Fonts for names in any script. matplotlib's own has no Chinese, Japanese or Korean, among others."""

from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def fit_fonts(figure: Figure) -> str:
    """Give the figure's texts installed fonts that have their letters. Returns the letters that none has."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = _lacking(usual, "".join(text.get_text() for text in texts))
    families = []
    for font in font_manager.fontManager.ttflist if lacking else ():
        # The Last Resort font has a box for every letter.
        is_plain = font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort")
        if is_plain and len(left := _lacking(font.fname, lacking)) < len(lacking):
            families.append(font.name)
            lacking = left
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return lacking


def _lacking(path: str, letters: Iterable[str]) -> str:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # It was removed since matplotlib listed it.
        return "".join(letters)
    return "".join(c for c in dict.fromkeys(letters) if c.isprintable() and not font.get_char_index(ord(c)))
