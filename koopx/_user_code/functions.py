"""Users' Python functions: loading them, telling when they change, and calling them."""

import hashlib
import inspect
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from koopx._arrays import Real
from koopx._errors import KoopxError, did_you_mean, near_miss
from koopx._user_code.modules import UserFile

# Users' code need not be thread-safe.
_USER_CODE = threading.RLock()
#: How NumPy objects when an array meets math.sin, if, max or round.
_WANTS_NUMBERS = re.compile(
    "converted to Python scalars|truth value of an array|ndarray doesn't define __"
)


@dataclass(frozen=True)
class UserFunction:
    name: str
    function: Callable[..., Any]
    file: UserFile | None = None

    @classmethod
    def load(cls, reference: str, folder: Path) -> Self:
        filename, _, name = (part.strip() for part in reference.rpartition(":"))
        if not filename or not name.isidentifier():
            raise KoopxError(f"'{reference}' must name a file and a function: 'maps.py:twist'.")
        path = existing_file(filename, folder)
        try:
            with _USER_CODE:
                file = UserFile(path)
        except (Exception, SystemExit) as error:
            raise KoopxError(f"Cannot load {filename}: {_describe(error)}") from error
        functions = {key: value for key, value in vars(file.module).items() if callable(value)}
        if name not in functions:
            raise KoopxError(
                f"{filename} has no function '{name}'. {did_you_mean(name, functions)}"
            )
        return cls(reference, functions[name], file)

    def __reduce__(self) -> Any:
        """A worker cannot import the user's file by name, so it reads the file itself."""
        if self.file is None:
            return UserFunction, (self.name, self.function)
        return _reloaded, (self.name, str(self.file.module.__file__), self.identity)

    @property
    def sources(self) -> dict[str, str]:
        """The text of its file and of the helpers that the file imports, by their given paths."""
        folder = Path(self.name.rpartition(":")[0].strip()).parent
        texts = self.file.sources if self.file else {}
        return {(folder / name).as_posix(): text for name, text in texts.items()}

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
        return self.call(coordinates, used, outputs)

    @contextmanager
    def running(self) -> Iterator[None]:
        imports = self.file.importing() if self.file else nullcontext()
        with _USER_CODE, imports, np.errstate(all="ignore"):
            yield

    def call(
        self, coordinates: Sequence[Real], used: Mapping[str, float], outputs: int
    ) -> NDArray[Any]:
        """Pass on exactly these parameters, which saves reading its signature."""
        arrays = np.broadcast_arrays(*coordinates)
        shape = arrays[0].shape
        if arrays[0].size == 1:  # It would pass for a number, and lose its shape.
            twice = self.call([np.repeat(x, 2) for x in arrays], used, outputs)
            return twice[:, 0].reshape(outputs, *shape)
        try:
            with self.running():
                returned = self._evaluate(arrays, used)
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
                f"shape {shape} of its arguments, but it returned {found}. "
                "Arguments that are not among the parameters count as coordinates."
            )
        return values

    def _evaluate(self, arrays: Sequence[Real], parameters: Mapping[str, float]) -> Any:
        """Call it with whole arrays or, if it is written for numbers, point by point."""
        try:
            return self.function(*(x.copy() for x in arrays), **parameters)  # It may work in place.
        except (TypeError, ValueError) as error:
            if not _WANTS_NUMBERS.search(str(error)):
                raise
        points = zip(*(x.flat for x in arrays), strict=True)
        values = np.array([self.function(*point, **parameters) for point in points])
        return np.moveaxis(values, 0, -1).reshape(*values.shape[1:], *arrays[0].shape)

    def _arguments(self) -> list[inspect.Parameter]:
        if isinstance(self.function, np.ufunc):
            return []
        try:
            signature = inspect.signature(getattr(self.function, "pyfunc", self.function))
            return list(signature.parameters.values())
        except ValueError:  # Compiled functions may have no signature.
            return []


def _reloaded(name: str, path: str, identity: Any) -> UserFunction:
    loaded = replace(UserFunction.load(f"{path}:{name.rpartition(':')[2]}", Path()), name=name)
    if loaded.identity != identity:
        raise KoopxError(f"{path} is not the same on a worker, or changed during the run.")
    return loaded


def from_home(name: str) -> Path:
    try:
        return Path(name).expanduser()
    except RuntimeError:
        raise KoopxError(f"'{name}' is in no user's home. For your own, start with ~/.") from None


def existing_file(name: str, folder: Path) -> Path:
    path = (folder / from_home(name)).absolute()
    if not path.exists():
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = near_miss(path.name, beside) or "Files are found relative to the config."
        raise KoopxError(f"There is no file {path}. {hint}")
    return path


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
