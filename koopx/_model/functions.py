"""Users' Python functions: loading them, telling when they change, and calling them."""

import ast
import hashlib
import inspect
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._errors import KoopxError, did_you_mean, near_miss
from koopx._model.grid import Real

# Users' code need not be thread-safe.
_USER_CODE = threading.RLock()


@dataclass(frozen=True)
class UserFunction:
    name: str
    function: Callable[..., Any]
    #: The text of its file, and of the modules beside it that the file imports.
    sources: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def wrap(cls, function: Callable[..., Any]) -> Self:
        return cls(getattr(function, "__name__", repr(function)), function)

    @classmethod
    def load(cls, reference: str, folder: Path) -> Self:
        filename, _, name = (part.strip() for part in reference.rpartition(":"))
        if not filename or not name.isidentifier():
            raise KoopxError(f"'{reference}' must name a file and a function: 'maps.py:twist'.")
        path = existing_file(filename, folder)
        try:
            sources = _read_sources(path)
            module = _execute(path, sources)
        except (Exception, SystemExit) as error:
            raise KoopxError(f"Cannot load {filename}: {_describe(error)}") from error
        functions = {key: value for key, value in vars(module).items() if callable(value)}
        if name not in functions:
            raise KoopxError(
                f"{filename} has no function '{name}'. {did_you_mean(name, functions)}"
            )
        return cls(reference, functions[name], sources)

    @property
    def identity(self) -> Any:
        texts = "\0".join(self.sources.values())
        return [self.name.rpartition(":")[2].strip(), hashlib.sha256(texts.encode()).hexdigest()]

    def count_coordinates(self, parameters: Iterable[str]) -> int:
        """Take every required positional argument that is no parameter for a coordinate."""
        return sum(
            argument.default is argument.empty and argument.name not in parameters
            for argument in self._arguments()
            if argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
        )

    def used_parameters(self, dimension: int, parameters: Iterable[str]) -> frozenset[str]:
        """Return those that it accepts, after checking that it can be called with them."""
        arguments, used = self._arguments(), frozenset(parameters)
        if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
            used &= {argument.name for argument in arguments}
        try:
            if arguments:
                inspect.Signature(arguments).bind(*[0] * dimension, **dict.fromkeys(used))
        except TypeError as error:
            raise KoopxError(
                f"The function {self.name} cannot be called with {dimension} coordinate(s) and the "
                f"parameters {sorted(used)}: {error}. Check the dimension and the parameters."
            ) from None
        return used

    def __call__(
        self, coordinates: Sequence[Real], parameters: Mapping[str, float], outputs: int
    ) -> NDArray[Any]:
        """Return an array of shape (outputs, *points)."""
        used = {
            name: parameters[name] for name in self.used_parameters(len(coordinates), parameters)
        }
        arrays = [x.copy() for x in np.broadcast_arrays(*coordinates)]  # It may work in place.
        shape = arrays[0].shape
        try:
            with _USER_CODE, np.errstate(all="ignore"):
                returned = self.function(*arrays, **used)
        except (Exception, SystemExit) as error:
            raise KoopxError(
                f"The function {self.name} failed: {_describe(error)}. It is called with NumPy "
                "arrays of coordinates."
            ) from error
        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.array([], dtype=object)
        values = values[None] if values.shape == shape else values
        if values.shape != (outputs, *shape) or values.dtype.kind not in "biufc":
            found = f"shape {np.shape(returned)}" if values.dtype != object else "something else"
            raise KoopxError(
                f"The function {self.name} must return {outputs} array(s) of numbers, with the "
                f"shape {shape} of its arguments, but it returned {found}."
            )
        return values

    def _arguments(self) -> list[inspect.Parameter]:
        if isinstance(self.function, np.ufunc):
            return []
        try:
            return list(
                inspect.signature(
                    getattr(self.function, "pyfunc", self.function)
                ).parameters.values()
            )
        except ValueError:  # Compiled functions may have no signature.
            return []


def existing_file(name: str, folder: Path) -> Path:
    path = (folder / Path(name).expanduser()).absolute()
    if not path.exists():
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = near_miss(path.name, beside) or "Files are found relative to the config."
        raise KoopxError(f"There is no file {path}. {hint}")
    return path


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _read_sources(path: Path) -> dict[str, str]:
    sources: dict[str, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        name = file.relative_to(path.parent).as_posix()
        if name not in sources:
            sources[name] = decode_source(file.read_bytes())
            for module in _imported_modules(ast.parse(sources[name], name)):
                waiting += path.parent.glob(f"{module}.py")
                if module != "koopx":
                    waiting += sorted(path.parent.glob(f"{module}/**/*.py"))
    return sources


def _imported_modules(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _execute(path: Path, sources: Mapping[str, str]) -> ModuleType:
    """Run the very text that was read, so that results cannot belong to another version."""
    module = ModuleType(f"_koopx_user_{path.stem}")
    module.__file__ = str(path)
    helpers = {Path(name).parts[0].removesuffix(".py") for name in sources if name != path.name}
    with _USER_CODE, _importing_from(path.parent, helpers):
        sys.modules[module.__name__] = module
        exec(compile(sources[path.name], path, "exec"), vars(module))
    return module


@contextmanager
def _importing_from(folder: Path, helpers: set[str]) -> Iterator[None]:
    """Let the helpers beside a file be imported afresh, leaving no bytecode that could go stale."""
    for name in [name for name in sys.modules if name.partition(".")[0] in helpers]:
        del sys.modules[name]
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # It stays, for imports inside functions.
    sys.path.insert(0, str(folder))
    previous, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = previous
        sys.path.remove(str(folder))
