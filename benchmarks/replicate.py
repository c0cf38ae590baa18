"""Rerun the source papers' simulations, and print the tables of docs/validation.md.

Run ``python -m benchmarks.replicate`` from the project's root. It needs the ``parallel`` extra.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from statsmodels.tools.sm_exceptions import ModelWarning
from tqdm import tqdm

from .studies import bias, dissertation, pairs, supremum, unpublished

STUDIES = {
    study.__name__.rpartition(".")[2]: study
    for study in (bias, dissertation, supremum, pairs, unpublished)
}
BATCH = 50


def _batch(trial: Callable[..., Any], setting: tuple[Any, ...], seed: int, numbers: range) -> list:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # separated samples are counted instead
        return [trial(np.random.default_rng([seed, number]), *setting) for number in numbers]


def run(
    options: argparse.Namespace, trial: Callable[..., Any], setting: tuple[Any, ...], count: int
) -> np.ndarray:
    """Repeat a trial. Each repetition has its own seed, so the workers do not matter."""
    count = 2 if options.quick else count
    name = f"{trial.__module__.rpartition('.')[2]}.{trial.__name__}{setting}"
    stored = options.cache and options.cache / f"{name}-{count}.npy"
    if stored and stored.exists():
        return np.load(stored)
    seed = zlib.crc32(name.encode())
    batches = Parallel(options.jobs, return_as="generator")(
        delayed(_batch)(trial, setting, seed, range(count)[start : start + BATCH])
        for start in range(0, count, BATCH)
    )
    results = []
    with tqdm(total=count, desc=name, leave=False, disable=options.quick) as bar:
        for batch in batches:
            results += batch
            bar.update(len(batch))
    if stored:
        stored.parent.mkdir(parents=True, exist_ok=True)
        np.save(stored, results)
    return np.array(results)


def main(arguments: list[str] | None = None) -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--quick", action="store_true", help="two samples each, to check the code")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; the default is all cores")
    parser.add_argument("--cache", type=Path, help="a folder that lets a stopped run resume")
    options = parser.parse_args(arguments)
    for name in options.only:
        for text in STUDIES[name].tables(partial(run, options)):
            print(text, flush=True)


if __name__ == "__main__":
    main()
