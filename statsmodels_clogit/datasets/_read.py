"""Read a data set that ships with the package."""

from importlib.resources import files

import pandas as pd
from statsmodels.datasets.utils import Dataset


def read(name: str, levels: dict[str, list[str]], **about: str) -> Dataset:
    """Read a CSV file, with the columns in ``levels`` as categoricals in that order."""
    types = {column: pd.CategoricalDtype(order) for column, order in levels.items()}
    with files(__package__).joinpath(f"{name}.csv").open("rb") as file:
        data = pd.read_csv(file, dtype=types)
    return Dataset(data=data, names=list(data.columns), **about)
