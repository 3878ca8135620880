"""SciPy's `sosfilt` without its checks and copies, which cost a small chunk 20 times the filter.

The kernel behind it is not public, so it is used only if it gives what `sosfilt` gives.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.signal import sosfilt

from lsl_emg.model.signals import Floats


def filter_in_place(sections: Floats, samples: Floats, state: Floats) -> Floats:
    """Filter (n_channels, n_samples), which may be overwritten, and bring `state` up to date.

    `state` is (n_channels, n_sections, 2).

    >>> state = np.zeros((1, 1, 2))
    >>> halving = np.array([[1.0, 0.0, 0.0, 1.0, -0.5, 0.0]])
    >>> filter_in_place(halving, np.array([[8.0, 0.0, 0.0]]), state), state.ravel()
    (array([[8., 4., 2.]]), array([1., 0.]))
    """
    samples = np.ascontiguousarray(samples, np.float64)
    _kernel(sections, samples, state)
    return samples


def _public_kernel(sections: Floats, samples: Floats, state: Floats) -> None:
    by_section = state.swapaxes(0, 1)
    samples[:], by_section[:] = sosfilt(sections, samples, zi=by_section)


def _choose_kernel() -> Callable[[Floats, Floats, Floats], None]:
    def tried(kernel: Callable[[Floats, Floats, Floats], None]) -> Floats:
        sections = np.array([[1.0, 2.0, 3.0, 1.0, 0.5, 0.25], [3.0, 1.0, 2.0, 1.0, -0.5, 0.5]])
        samples, state = np.arange(15.0).reshape(3, 5), np.arange(12.0).reshape(3, 2, 2)
        kernel(sections, samples, state)
        return np.append(samples, state)

    with suppress(ImportError, TypeError, ValueError):
        from scipy.signal._sosfilt import _sosfilt

        if np.array_equal(tried(_sosfilt), tried(_public_kernel)):
            return _sosfilt
    return _public_kernel


_kernel = _choose_kernel()
