import os

from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
# Tests run side by side, and threaded BLAS crawls when it has to share cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("koopx", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("koopx")
