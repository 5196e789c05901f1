"""A slim copy of Matplotlib's font, which is quick to embed.

Each PDF embeds its glyphs as TrueType, as journals ask. Picking them from the six thousand of
DejaVu Sans takes longer than drawing the figure, so the common ones are picked once for all.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fontTools
import matplotlib
from fontTools import subset
from matplotlib.font_manager import FontEntry, fontManager

from koopx._disk.atomic import appearing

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
        for file in _FILES.values():
            Path(folder, file).write_bytes(_remembered(file))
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


def _remembered(file: str) -> bytes:
    """Keep it beside Matplotlib's own list of fonts, for the next run."""
    recipe = repr([matplotlib.__version__, fontTools.version, _COMMON, _UNUSED_TABLES])
    digest = hashlib.sha256(recipe.encode()).hexdigest()[:16]
    path = Path(matplotlib.get_cachedir(), f"koopx-{digest}-{file}")
    with suppress(OSError):
        if data := path.read_bytes():
            return data
    data = _slimmed(file)
    with suppress(OSError), appearing(path) as draft:
        draft.write_bytes(data)
    return data


def _slimmed(file: str) -> bytes:
    options = subset.Options(legacy_kern=True, glyph_names=True, name_IDs=["*"])
    options.drop_tables += _UNUSED_TABLES
    with subset.load_font(Path(matplotlib.get_data_path(), "fonts/ttf", file), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_COMMON)
        subsetter.subset(font)
        font.save(saved := BytesIO())
    return saved.getvalue()
