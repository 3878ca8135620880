"""Filters of second-order sections, without importing `scipy.signal`.

That import takes over a second and 60 MB, and the checks of its `sosfilt` cost a small chunk 20
times the filter. So SciPy's compiled kernel is loaded alone. It is not public, so `sosfilt` takes
its place if it is missing or gives a wrong answer. The tests compare all of this with SciPy.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

Kernel: TypeAlias = Callable[[NDArray[Any], NDArray[Any], NDArray[Any]], None]


def butterworth(order: int, edge_hz: float, rate_hz: float, *, is_high: bool = False) -> Floats:
    """The sections of a low-pass or high-pass of even order, by the bilinear transform."""
    k = math.tan(math.pi * edge_hz / rate_hz)
    zeros = [1.0, -2.0, 1.0] if is_high else [k * k, 2 * k * k, k * k]
    dampings = (2 * math.cos(math.pi * n / (2 * order)) for n in range(1, order, 2))
    sections = np.array(
        [[*zeros, 1 + d * k + k * k, 2 * (k * k - 1), 1 - d * k + k * k] for d in dampings]
    )
    return sections / sections[:, 3:4]


def notch(line_hz: float, width_hz: float, rate_hz: float) -> Floats:
    """One section, which passes half the power at `width_hz` / 2 to either side."""
    gain = 1 / (1 + math.tan(math.pi * width_hz / rate_hz))
    middle = -2 * gain * math.cos(2 * math.pi * line_hz / rate_hz)
    return np.array([[gain, middle, gain, 1.0, middle, 2 * gain - 1]])


def filter_in_place(sections: Floats, samples: Floats, state: Floats) -> Floats:
    """Filter (n_channels, n_samples), which may be overwritten, and bring `state` up to date.

    `state` is (n_channels, n_sections, 2), and has the sections' precision, as the result has.

    >>> state = np.zeros((1, 1, 2))
    >>> halving = np.array([[1.0, 0.0, 0.0, 1.0, -0.5, 0.0]])
    >>> filter_in_place(halving, np.array([[8.0, 0.0, 0.0]]), state), state.ravel()
    (array([[8., 4., 2.]]), array([1., 0.]))
    """
    samples = np.ascontiguousarray(samples, sections.dtype)
    _kernel(sections, samples, state)
    return samples


def _public_kernel(sections: Floats, samples: Floats, state: Floats) -> None:
    from scipy.signal import sosfilt

    if samples.size:
        by_section = state.swapaxes(0, 1)
        samples[:], by_section[:] = sosfilt(sections, samples, zi=by_section)


def _compiled_kernel() -> Kernel:
    package = find_spec("scipy.signal")
    folders = package.submodule_search_locations if package else None
    spec = PathFinder.find_spec("scipy.signal._sosfilt", folders or [])
    if spec is None or spec.loader is None:
        raise ImportError
    spec.loader.exec_module(module := module_from_spec(spec))
    kernel: Kernel = module._sosfilt
    return kernel


def _is_right(kernel: Kernel, dtype: type[np.floating[Any]]) -> bool:
    sections = np.array([[1, 2, 3, 1, 0.5, 0.25], [3, 1, 2, 1, -0.5, 0.5]], dtype)
    samples, state = np.array([[1, 2, 4], [8, 0, 0]], dtype), np.ones((2, 2, 2), dtype)
    kernel(sections, samples, state)
    is_filtered = samples.tolist() == [[7.0, 18.5, 39.25], [28.0, 61.5, 93.75]]
    return bool(is_filtered and state[1].tolist() == [[-10.875, -3.875], [56.625, -15.875]])


def _choose_kernel() -> Kernel:
    with suppress(ImportError, AttributeError, TypeError, ValueError):
        kernel = _compiled_kernel()
        if _is_right(kernel, np.float64) and _is_right(kernel, np.float32):
            return kernel
    return _public_kernel


_kernel = _choose_kernel()
