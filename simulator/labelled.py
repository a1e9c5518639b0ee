"""Handing arrays to xarray, which is optional."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

Labelled = tuple[tuple[str, ...], ArrayLike, str]
"""The names of an array's dimensions, its values, and their unit."""


def dataset(
    values: Mapping[str, Labelled], coordinates: Mapping[str, Labelled], **facts: object
) -> Any:
    """An ``xarray.Dataset``. Units go in the attribute ``units``, where its plots look for them."""
    try:
        import xarray
    except ModuleNotFoundError:
        raise ModuleNotFoundError("to_xarray needs xarray: pip install xarray") from None

    def variables(arrays: Mapping[str, Labelled]) -> dict[str, Any]:
        return {
            name: (dimensions, array, {"units": unit} if unit else {})
            for name, (dimensions, array, unit) in arrays.items()
        }

    return xarray.Dataset(variables(values), variables(coordinates), facts)


def data_array(
    name: str, values: Labelled, coordinates: Mapping[str, Labelled], **facts: object
) -> Any:
    """An ``xarray.DataArray``, whose name may be that of a coordinate."""
    return dataset({"": values}, coordinates)[""].rename(name).assign_attrs(facts)
