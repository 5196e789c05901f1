"""Print a Markdown table of the chosen benchmarks. Run nothing else meanwhile."""

import argparse
import warnings
from importlib import import_module

USUAL = (
    "starting",
    "sweep",
    "figures",
    "in_memory",
    "projection",
    "matching",
    "flows",
    "scale",
    "forecast",
    "time_to_error",
    "orbits",
    "attractor",
    "records",
    "large_field",
    "error_estimate",
    "black_boxes",
    "projection_error",
)
ON_REQUEST = ("billion",)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"of {USUAL + ON_REQUEST}; by default all but the last"
    )
    warnings.simplefilter("ignore", UserWarning)
    print("| benchmark | measured | result |\n| --- | --- | --- |")
    for name in parser.parse_args().names or USUAL:
        for row in import_module(f"benchmarks.{name}").rows():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":  # A cluster's workers import this file.
    main()
