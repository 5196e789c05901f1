"""Finding what to plot among the results that a user hands over."""

import xarray as xr

from koopx._errors import KoopxError

Results = xr.Dataset | xr.DataArray | xr.DataTree


def dataset_with(name: str, result: Results) -> xr.Dataset:
    """Return the dataset that has this variable. An array is taken to be that variable."""
    if isinstance(result, xr.DataArray):
        return result.to_dataset(name=name)
    if isinstance(result, xr.DataTree):
        result = _node_with(name, result).to_dataset()
    if not isinstance(result, xr.Dataset):
        raise KoopxError(
            f"Cannot plot a {type(result).__name__}. Pass a result of koopx.spectrum, or a node of "
            "koopx.open_experiment."
        )
    if name not in result:
        remedy = " Ask for bands with 'projections'." * (name == "projection")
        raise KoopxError(f"There is no '{name}' to plot among {list(result)}.{remedy}")
    return result


def _node_with(name: str, tree: xr.DataTree) -> xr.DataTree:
    nodes = [node for node in tree.subtree if name in node.data_vars]
    if len(nodes) > 1:
        paths = [node.relative_to(tree) for node in nodes]
        raise KoopxError(f"The nodes {paths} all have a '{name}'. Choose one: tree['{paths[-1]}'].")
    return nodes[0] if nodes else tree
