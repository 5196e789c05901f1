"""Every public function says what it takes and returns, and its example runs."""

import doctest
import inspect
import re

import numpy as np
import pytest

import koopx
from tests.project import Project

PUBLIC = [
    function
    for module in (koopx, koopx.plot)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__name__)
def test_docstring(function, tmp_path, monkeypatch):
    text = inspect.getdoc(function)
    parameters = text.partition("Parameters\n")[2].partition("Returns\n")[0]
    listed = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", parameters, re.MULTILINE)))
    assert set(inspect.signature(function).parameters) == set(listed)
    assert "Returns\n" in text

    monkeypatch.chdir(tmp_path)
    if function is koopx.open_experiment:
        Project(tmp_path, n=100).run()
    example = doctest.DocTestParser().get_doctest(text, {"koopx": koopx, "np": np}, "", None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
