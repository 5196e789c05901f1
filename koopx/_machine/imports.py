"""Libraries that are slow to load are imported on first need, which may be on any thread."""

import threading

#: Hold it for such an import. Two threads that enter one package by different modules can each
#: find the other's half initialized.
importing = threading.RLock()
