"""A slim copy of Matplotlib's font, which is quick to embed.

Each PDF embeds its glyphs as TrueType, as journals ask. Picking them from the six thousand of
DejaVu Sans takes longer than drawing the figure, so the common ones are picked once for all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib
from fontTools import subset
from matplotlib.font_manager import FontEntry, fontManager

_FAMILY = "DejaVu Sans"
_FILES = {"normal": "DejaVuSans.ttf", "oblique": "DejaVuSans-Oblique.ttf"}
#: ASCII, Greek, and the signs of ticks and titles. Any other comes from the whole font.
_COMMON = [*range(ord(" "), ord("~") + 1), *range(ord("Α"), ord("ω") + 1), *map(ord, "ñ−×")]
#: These are slow to read. The plain table of kerning stays.
_UNUSED_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
_UPRIGHT_FACES = ("rm", "sf", "tt", "cal", "bf", "bfit")


@contextmanager
def slim_font() -> Iterator[None]:
    """Make it the font of text and of mathematics. This changes settings that threads share."""
    with TemporaryDirectory(prefix="koopx") as folder:
        family = Path(folder).name  # Matplotlib remembers the file for each name.
        for file, data in slim_files().items():
            Path(folder, file).write_bytes(data)
        entries = [
            FontEntry(str(Path(folder, file)), name=family, style=style, size="scalable")
            for style, file in _FILES.items()
        ]
        settings: Any = {f"mathtext.{face}": family for face in _UPRIGHT_FACES}
        settings |= {"mathtext.fontset": "custom", "mathtext.it": f"{family}:oblique"}
        fontManager.ttflist.extend(entries)
        try:
            with matplotlib.rc_context({"font.family": [family, _FAMILY], **settings}):
                yield
        finally:
            for entry in entries:
                fontManager.ttflist.remove(entry)


@cache
def slim_files() -> dict[str, bytes]:
    return {file: _slimmed(file) for file in _FILES.values()}


def _slimmed(file: str) -> bytes:
    options = subset.Options(legacy_kern=True, glyph_names=True, name_IDs=["*"])
    options.drop_tables += _UNUSED_TABLES
    with subset.load_font(Path(matplotlib.get_data_path(), "fonts/ttf", file), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_COMMON)
        subsetter.subset(font)
        font.save(saved := BytesIO())
    return saved.getvalue()
