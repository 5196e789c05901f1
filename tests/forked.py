"""A command in a child of a server that has the libraries loaded, which saves seconds."""

import multiprocessing
import os
import sys
from importlib import import_module

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["tests.preloaded"])


def start(folder, words, output, prepare=None, command="koopx"):
    """``prepare`` is called in the child first, and has to be picklable."""
    process = _context.Process(target=_main, args=(folder, words, output, prepare, command))
    process.start()
    return process


def _main(folder, words, output, prepare, command):
    main = import_module({"koopx": "koopx._cli", "snakemake": "snakemake.cli"}[command]).main
    os.chdir(folder)
    descriptor = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    if prepare:
        prepare()
    sys.exit(main([str(word) for word in words]))
