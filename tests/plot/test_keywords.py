"""Matplotlib's keywords, overlays, facets, and the forms that results come in."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.colors import to_hex

import koopx
from koopx import plot
from tests.plot.samples import bump, rendered, wave

SCALES = xr.DataArray([1.0, 2.0, 4.0], {"K": [0.1, 0.2, 0.3]})
NAMES = xr.DataArray([1.0, 10.0], {"observable": ["f", "g"]})


@pytest.fixture(autouse=True)
def _without_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def legend(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def test_keywords_reach_the_curve_under_any_alias(ax):
    [line] = plot.density(bump(), ax, c="green", lw=3, ls=":", label="mine").lines
    assert (line.get_color(), line.get_linewidth(), line.get_linestyle()) == ("green", 3, ":")
    assert legend(ax) == ["mine"]


@pytest.mark.parametrize("log", [False, True])
def test_overlaid_curves_differ_in_colour_and_all_stay_in_view(log, ax):
    for limit, height in (5, 1), (9, 100), (3, 0.01):
        plot.density(bump(limit, "frequency", height=height), ax, log=log, label=f"W = {limit}")
        ax.axvline(20)
    assert len({to_hex(line.get_color()) for line in ax.lines[::2]}) == 3
    assert legend(ax) == ["W = 5", "W = 9", "W = 3"]
    np.testing.assert_allclose(ax.get_xlim(), [-9, 9], rtol=0.03)
    assert ax.get_ylim()[0] < 0.01 < 200 < ax.get_ylim()[1]


def test_a_label_goes_before_those_of_a_sweep(ax):
    plot.density(bump() * SCALES[:2], ax, label="fine")
    assert legend(ax) == ["fine, K = 0.1", "fine, K = 0.2"]


def test_lines_through_projections_overlay(ax):
    for width in 2, 1:
        plot.modulus(wave(width).isel(x2=[3]), ax, label=f"{width} wide")
    assert legend(ax) == ["2 wide", "1 wide"]
    assert ax.get_xlim()[1] == pytest.approx(2, abs=1e-3)


def test_colour_keywords_reach_the_pictures(ax):
    image = plot.modulus(wave(), ax, cmap="gray", vmin=0.2, vmax=0.7, alpha=0.5).images[-1]
    assert (image.get_cmap().name, image.get_clim(), image.get_alpha()) == ("gray", (0.2, 0.7), 0.5)
    assert plot.modulus(wave(), ax, norm="log").images[-1].norm.vmin == pytest.approx(1 / 80)
    pixels = plot.phase(wave(), ax, cmap="gray").images[-1].get_array()
    np.testing.assert_array_equal(pixels[..., 0], pixels[..., 2])
    [mesh] = plot.heatmap(bump() * NAMES, ax, cmap="gray", vmax=3, log=True).collections
    assert (mesh.get_cmap().name, mesh.norm.vmax) == ("gray", 3)


def test_a_heat_map_sorts_its_rows(ax):
    [mesh] = plot.heatmap(bump() * SCALES[[1, 2, 0]], ax).collections
    np.testing.assert_allclose(mesh.get_array().min(axis=1), [1, 2, 4])


def test_facets_of_densities_share_their_scale():
    grid = plot.density(bump() * SCALES * NAMES, col="K", col_wrap=2)
    assert isinstance(grid, xr.plot.FacetGrid)
    *axes, empty = grid.axs.flat
    assert [ax.get_title() for ax in axes] == ["K = 0.1", "K = 0.2", "K = 0.3"]
    assert [ax.lines[0].get_ydata().min() for ax in axes] == pytest.approx([1, 2, 4])
    assert all(ax.get_ylim()[1] > 80 for ax in axes)
    assert (legend(axes[0]), empty.get_visible()) == (["f", "g"], False)


def test_facets_of_pictures_share_one_colour_bar():
    grid = plot.modulus((wave() * SCALES * NAMES).chunk(), col="K", row="observable", size=2)
    images = [ax.images[0] for ax in grid.axs.flat]
    tops = [image.get_array().max() for image in images]
    np.testing.assert_allclose(tops, np.array([1, 2, 4, 10, 20, 40]) * 79 / 80)
    assert {image.get_clim() for image in images} == {(0, tops[-1])}
    assert (grid.axs[1, 0].get_title(), len(grid.fig.axes)) == ("g, K = 0.1", 7)
    grid.map(lambda: pyplot.axhline(0.5))
    rendered(grid.fig)


def test_facets_of_slices_and_of_heat_maps():
    grid = plot.phase(wave().expand_dims(x3=[0.25, 0.75]), row="x3")
    assert [ax.get_title() for ax in grid.axs[:, 0]] == ["x3 = 0.25", "x3 = 0.75"]
    grid = plot.heatmap(bump() * SCALES * NAMES, col="observable")
    assert grid.axs[0, 0].collections[0].norm.vmax == pytest.approx(80, rel=0.01)


def test_mistaken_facets_are_refused(ax):
    with pytest.raises(koopx.KoopxError, match="Leave out ax"):
        plot.density(bump() * SCALES, ax, col="K")
    with pytest.raises(koopx.KoopxError, match="Cannot facet over 'k'"):
        plot.modulus(wave() * SCALES, col="k")


def test_any_node_of_a_lazy_tree_plots_if_it_is_unambiguous(ax):
    density = (bump() * SCALES).expand_dims(n=[40], observable=["g"]).to_dataset(name="density")
    fields = wave().expand_dims(band=["b"], K=[0.1]).to_dataset().chunk()
    tree = xr.DataTree.from_dict({"density": density.chunk(), "projections/n40": fields})
    for node in tree, tree["density"]:
        plot.density(node, ax)
        plot.heatmap(node, ax, colorbar=False)
    for node in tree, tree["projections"], tree["projections/n40"]:
        plot.modulus(node, ax, colorbar=False)
    assert (len(ax.lines), len(ax.collections), len(ax.images)) == (6, 2, 3)
    tree["projections/n80"] = fields
    with pytest.raises(koopx.KoopxError, match="projections/n40"):
        plot.phase(tree, ax)
