"""From files and overrides to a checked config, or to one report of all its mistakes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from koopx._config.consistency import inconsistencies
from koopx._config.document import Document, read_document
from koopx._config.misplaced_experiments import refuse_misplaced_experiments
from koopx._config.models import Config
from koopx._errors import KoopxError
from koopx._estimators.short_forms import in_full
from koopx._settings.validation import Mistake, mistakes_in

_MOST_REPORTED = 100


def load_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """Each top-level key comes whole from the last source that has it."""
    sources = [(str(file), file.parent, read_document(file)) for file in files]
    if sources and "experiments" not in (overrides or {}):
        refuse_misplaced_experiments(sources[-1][0], sources[-1][2].data)
    folder = files[-1].parent if files else Path()
    sources.append(("the given config", folder, Document(dict(overrides or {}))))
    merged: dict[str, Any] = {}
    origin: dict[str, Document] = {}
    for name, home, document in sources:
        if not isinstance(document.data, Mapping):
            raise KoopxError(
                f"{name} must hold 'key: value' entries, starting with 'experiments:'. "
                "'koopx init' writes a config to start from."
            )
        merged |= document.data
        origin |= dict.fromkeys(document.data, document)
        folder = home if "experiments" in document.data else folder

    if isinstance(listed := merged.get("experiments"), list):
        merged["experiments"] = [in_full(e) if isinstance(e, Mapping) else e for e in listed]
    mistakes = [mistake for _, _, document in sources for mistake in document.mistakes]
    try:
        config = Config.model_validate(merged, context=folder)
    except ValidationError as error:
        mistakes += mistakes_in(error)
    mistakes += inconsistencies(merged, folder)
    if mistakes:
        raise KoopxError(_report(" and ".join(map(str, files)) or "The config", mistakes, origin))
    return config


def _report(subject: str, mistakes: list[Mistake], origin: Mapping[Any, Document]) -> str:
    def line_of(mistake: Mistake) -> int:
        document = origin.get(mistake.place[0]) if mistake.place else None
        return (document and document.line_of(mistake.place)) or 0

    lines = [f"{subject} has {len(mistakes)} mistake{'s' * (len(mistakes) > 1)}:"]
    for mistake in sorted(mistakes, key=line_of)[:_MOST_REPORTED]:
        lines.append(f"  line {line}, {mistake}" if (line := line_of(mistake)) else f"  {mistake}")
    return "\n".join(lines)
