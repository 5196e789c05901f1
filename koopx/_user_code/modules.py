"""A user's Python file, with the helper modules that it imports from its own folder."""

import ast
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

_INSTALLED = [Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parents[1]]


class UserFile:
    """Its helpers are kept to itself, since another file may have others of the same names."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent
        #: By their paths from the folder.
        self.sources: dict[str, str] = {}
        self._helper_names: set[str] = set()
        self._helpers: dict[str, ModuleType] = {}
        self._read(path)
        self.module = ModuleType(f"_koopx_user_{path.stem}")
        self.module.__file__ = str(path)
        sys.modules[self.module.__name__] = self.module
        before = set(sys.modules)
        with self.importing():
            # The very text that was read, so that results cannot belong to another version.
            exec(compile(self.sources[path.name], path, "exec"), vars(self.module))
            for name in sorted(sys.modules.keys() - before):  # It may have changed sys.path.
                attributes = getattr(sys.modules[name], "__dict__", {})
                file = Path(attributes.get("__file__") or "").absolute()
                if file.suffix == ".py" and self._owns(file):
                    self._helper_names.add(name.partition(".")[0])
                    self._read(file)

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Make its helpers importable, and leave no bytecode that could go stale."""
        displaced = self._take_helpers()
        sys.modules.update(self._helpers)
        sys.path.insert(0, str(self.folder))
        previous, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            yield
        finally:
            sys.dont_write_bytecode = previous
            sys.path.remove(str(self.folder))
            self._helpers = self._take_helpers()
            sys.modules.update(displaced)

    def _take_helpers(self) -> dict[str, ModuleType]:
        loaded = list(sys.modules) if self._helper_names else []
        names = [name for name in loaded if name.partition(".")[0] in self._helper_names]
        return {name: sys.modules.pop(name) for name in names}

    def _owns(self, file: Path) -> bool:
        installed = any(file.is_relative_to(place) for place in _INSTALLED)
        in_folder = file.is_relative_to(self.folder) and "site-packages" not in file.parts
        return in_folder and not installed

    def _read(self, file: Path) -> None:
        """Follow imports in the text, because those inside functions have not happened yet."""
        name = file.relative_to(self.folder).as_posix()
        if name in self.sources:
            return
        self.sources[name] = decode_source(file.read_bytes())
        for module in _imported_modules(ast.parse(self.sources[name], name)):
            found = [*self.folder.glob(f"{module}.py"), *self.folder.glob(f"{module}/**/*.py")]
            for helper in sorted(found) if module != "koopx" else []:
                self._helper_names.add(module)
                self._read(helper)


def _imported_modules(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
