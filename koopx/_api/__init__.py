"""The method on labelled xarray objects."""
