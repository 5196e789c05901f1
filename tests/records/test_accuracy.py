"""Records against their known spectra."""

import numpy as np
import pytest
import xarray as xr

import koopx
from koopx._estimators.recorded.lags import lag_sums
from koopx._gridded import series
from tests import reference as ref
from tests.measures.systems import LORENZ, quietly, spectrum
from tests.records.signals import (
    TONES,
    analysed,
    autoregressive,
    henon,
    logistic,
    lorenz,
    noise,
    tones,
)

FREQUENCIES, AMPLITUDES = TONES
ONE_SIDED = list(zip(FREQUENCIES, AMPLITUDES**2, strict=True))
TWO_SIDED = sorted([*ONE_SIDED, *((-at, mass) for at, mass in ONE_SIDED)])
RATE = 0.6 * np.exp(0.5j)
#: Each has its maker, its lags and its atoms.
KINDS = {
    "chaotic": (logistic, [1 / 8], []),
    "red": (lambda n, seed: autoregressive(n, 0.7, seed), 0.7 ** np.arange(30), []),
    "complex": (lambda n, seed: autoregressive(n, RATE, seed), RATE ** np.arange(20), []),
    "noisy": (
        lambda n, seed: 2 * tones(n, *TONES, seed).real + 0.2 * noise(n, seed),
        [0.04],
        TWO_SIDED,
    ),
    "mixed": (lambda n, seed: tones(n, *TONES, seed) + logistic(n, seed), [1 / 8], ONE_SIDED),
}


@pytest.mark.parametrize("kind", KINDS)
def test_errors_and_error_bars(kind):
    make, lags, atoms = KINDS[kind]
    ratios, scores = [], []
    for length in (200, 1024, 5003, 30_000):
        results = [
            quietly(trajectory=make(length, seed), atoms=True, alpha=0.3)[0] for seed in range(10)
        ]
        exact = ref.exact_density(results[0].theta, lags, atoms, alpha=0.3)
        for result in results:
            ratios.append(result.density_error.item() / ref.l1_error(result.density.values, exact))
            found = result.squeeze("observable")
            for frequency, mass in atoms:
                atom = found.isel(atom=abs(found.atom_frequency - frequency).argmin("atom"))
                scores.append((atom.atom_frequency - frequency) / atom.atom_frequency_error)
                scores.append((atom.atom_mass - mass) / atom.atom_mass_error)
    # Where a few atoms' masses make the whole error, it is often small by luck.
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= (0.75 if kind == "noisy" else 0.9)
    assert not atoms or (np.mean(np.abs(scores) < 2) >= 0.9 and np.median(np.abs(scores)) > 0.4)


@pytest.mark.parametrize(
    "make", [lambda n, k: lorenz(n, 10, k), henon, lambda n, k: autoregressive(n, 0.95, k)]
)
def test_false_atoms_are_rare(make):
    results = [
        quietly(trajectory=make(n, k), atoms=True)[0] for n in (200, 700, 4000) for k in range(14)
    ]
    assert np.mean([(result.atom_frequency != 0).any() for result in results]) < 1 / 20


@pytest.mark.parametrize("length", [1999, 2000, 2048])
def test_clean_frequencies(length):
    """A smooth function on a torus has ever fainter lines."""
    times, basic = np.arange(length), np.array([0.61803398875, 0.43212345678])
    result = analysed(
        1e2 + 1 / (8 + np.cos(basic[0] * times) + np.sin(basic[1] * times)), atoms=True, alpha=0.5
    )
    for frequency in (*basic, basic.sum(), -np.diff(basic)[0]):
        assert abs(result.atom_frequency - frequency).min() < 1e-11


def test_a_nearly_resonant_torus():
    """Three times one frequency lies two bins from twice the other, so all lines come in rows."""
    times, basic = np.arange(2000), [0.61803398875, 0.41421356237]
    result = analysed(1 / (3 + np.cos(basic[0] * times) + np.sin(basic[1] * times)), atoms=True)
    for frequency in basic:
        atom = result.isel(atom=abs(result.atom_frequency - frequency).argmin("atom"))
        assert abs(atom.atom_frequency - frequency) < 3 * atom.atom_frequency_error < 1e-6


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("days", [29, 45, 60])
def test_a_month_of_tides(days, level):
    """M2, S2 and N2 are a bin or more apart. K2 and P1 are far closer to S2 and K1."""
    frequencies = 2 * np.pi / np.array([12.4206, 12, 12.6583, 25.8193, 23.9345, 11.9672, 24.0659])
    amplitudes = np.array([1, 0.4, 0.2, 0.2, 0.3, 0.11, 0.1]) / 2
    record = 2 * tones(24 * days, frequencies, amplitudes).real + level * noise(24 * days)
    result = quietly(trajectory=record, atoms=True)[0].squeeze("observable")
    for k in (0, 2):
        atom = result.isel(atom=abs(result.atom_frequency - frequencies[k]).argmin("atom"))
        assert abs(atom.atom_frequency - frequencies[k]) < 0.5 / record.size
        assert atom.atom_mass == pytest.approx(amplitudes[k] ** 2, rel=0.15)


def test_lines_one_bin_apart_at_any_alpha():
    pair = np.array([1, 1 + 2 * np.pi / 500])
    result = analysed(tones(500, pair, [1, 0.6]), atoms=True, alpha=1)
    np.testing.assert_allclose(
        [result.atom_frequency, result.atom_mass], [pair, [1, 0.36]], atol=1e-10
    )


@pytest.mark.parametrize(
    "shape", [np.sin, lambda x: np.tanh(4 * np.sin(x)), lambda x: np.exp(9 * np.cos(x))]
)
@pytest.mark.parametrize("length", [200, 3001])
def test_three_periods(shape, length):
    result = analysed(shape(6 * np.pi * np.arange(length) / length + 1), atoms=True)
    assert abs(result.atom_frequency - 6 * np.pi / length).min() < 1e-5 / length


@pytest.mark.parametrize("order", [2, 6])
def test_a_pure_spectrum_is_exact(order):
    record = tones(300, *TONES) + 5
    result = analysed(record, alpha=0.2, order=order, lags=40)
    exact = np.exp(1j * np.outer(result.lag, FREQUENCIES)) @ AMPLITUDES**2 + 25
    np.testing.assert_allclose(result.autocorrelation, exact, atol=1e-8)
    np.testing.assert_allclose(result.density.mean() * 2 * np.pi, exact[0].real, rtol=1e-3)
    if order == 2:
        lines = ref.exact_density(result.theta, atoms=[*ONE_SIDED, (0, 25)], alpha=0.2)
        assert ref.l1_error(result.density.values, lines) < 1e-9


@pytest.mark.parametrize(
    ("length", "lags", "channels"), [(16, 9, 1), (203, 102, 20), (20_001, 33, 2)]
)
def test_lag_sums_leave_out_no_pair(length, lags, channels):
    signal = noise(length * channels, is_complex=channels > 1).reshape(length, -1)
    signal[: length // 20 + 1] = signal[-length // 20 :] = 0  # Where it is tapered.
    exact = [np.vdot(signal[: length - lag], signal[lag:]) for lag in range(lags)]
    np.testing.assert_allclose(lag_sums(signal, lags, np.float64).sum(axis=0), exact, atol=1e-9)


def test_a_long_record_of_lorenz_agrees_with_its_attractor():
    model = spectrum("z", LORENZ, alpha=0.2, max_frequency=10 * np.pi, orbits=512)
    record = analysed(lorenz(10**6, 10, 0), time_step=0.1, alpha=0.2, atoms=True)
    moving = abs(model.frequency) > 0.2
    distance = abs(record.density - model.density)[moving].sum() / model.density[moving].sum()
    assert distance < 1.5 * np.hypot(record.density_error, model.density_error) < 0.025
    assert record.atom_frequency.values.tolist() == [0]


def test_bands_filter_the_record():
    slow, fast = 2 * tones(1000, [0.3], [1]).real, 2 * tones(1000, [1.4], [0.5]).real
    bands = {"slow": {"interval": [-0.8, 0.8]}, "rest": {"interval": [0.8, "2*pi - 0.8"]}}
    result = analysed(slow + fast + 1, projections=bands)
    np.testing.assert_allclose(result.projection, [slow + 1, fast], atol=1e-9)
    np.testing.assert_allclose(result.band_mass, [3, 0.5], atol=1e-9)
    record = henon(999)
    np.testing.assert_allclose(
        analysed(record, projections=bands).projection.sum("band"), record, atol=1e-12
    )


def wake(noise_level=0.0):
    t = xr.DataArray(3 + 0.5 * np.arange(400), dims="time")
    y, x = (
        xr.DataArray(np.linspace(-1, 1, 9), dims="y"),
        xr.DataArray(np.linspace(0, 5, 14), dims="x"),
    )
    modes = {0: 1 - y**2 + 0 * x, 1.3: y * np.exp(-2j * x), 2.6: 0.1 * np.exp(-4j * x - y**2)}
    field = sum((2 - (not w)) * (mode * np.exp(1j * w * (t - 3))).real for w, mode in modes.items())
    field = field.assign_coords(time=t, x=x, y=y).transpose("time", "y", "x")
    field += noise_level * noise(field.size).reshape(field.shape)
    return field.where((x > 1) | (y > 0)).rename("u"), modes


@pytest.mark.parametrize("block", [2**22, 3000])
@pytest.mark.parametrize("level", [0, 0.05])
def test_koopman_modes(block, level, monkeypatch):
    monkeypatch.setattr(series, "BLOCK_VALUES", block)
    field, modes = wake(level)
    result = analysed(
        field.transpose("y", "time", "x"), atoms=True, projections={"b": {"interval": [1, 2]}}
    )
    np.testing.assert_allclose(
        result.atom_frequency, [-2.6, -1.3, 0, 1.3, 2.6], atol=1e-12 + level / 100
    )
    assert result.mode.dims == ("atom", "y", "x") and result.projection.dims[1:] == field.dims
    for found, exact in zip(result.mode[2:], modes.values(), strict=True):
        exact = exact.where(field[0].notnull()).transpose("y", "x")
        np.testing.assert_allclose(found, exact, atol=1e-10 + level / 3)
    np.testing.assert_allclose(result.atom_mass, (abs(result.mode) ** 2).mean(["x", "y"]))
    np.testing.assert_allclose(result.projection[0, 0], result.mode[3], atol=1e-10 + 2 * level)
    if level:
        floor = result.density.sel(frequency=slice(4.1, 6)).mean()
        assert floor == pytest.approx(level**2 * 0.5 / (2 * np.pi), rel=0.03)


def test_runs_are_averaged():
    runs = xr.DataArray([autoregressive(400, 0.5, k) for k in range(50)], dims=["member", "step"])
    result = analysed({"file": runs, "time": "step", "runs": "member"}, alpha=0.2)
    exact = ref.exact_density(result.theta, 0.5 ** np.arange(20), alpha=0.2)
    assert 0.5 < ref.l1_error(result.density.values, exact) / result.density_error < 2
    assert result.density_error < 0.04


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_units_and_constants(scale):
    result = analysed(
        scale * np.column_stack([np.full(2**20 + 8, 3.0), noise(2**20 + 8)]), alpha=0.1
    )
    np.testing.assert_allclose(result.norm_squared / scale**2, [9, 1], rtol=0.01)
    assert result.density_error[0] == 0


def test_cycles_on_a_plot():
    times = np.arange(500) / 100
    record = xr.DataArray(np.sin(2 * np.pi * 7 * times), {"t": ("t", times, {"units": "s"})})
    ax = koopx.plot.density(analysed(record, atoms=True), cycles=True, log=False)
    curve, atoms = ax.lines
    assert "Hz" in ax.get_xlabel()
    np.testing.assert_allclose(atoms.get_xdata(), [-7, 7])
    assert np.trapezoid(*curve.get_data()[::-1]) == pytest.approx(0.5, rel=0.01)
