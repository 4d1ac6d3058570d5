"""Recover galaxies from a third of their cosine coefficients, and save image_from_cosines.png.

The picture is part of NASA's Hubble eXtreme Deep Field, which ships with scikit-image. Most of the
sky is dark, so the pixels themselves are nearly sparse.
"""

import numpy as np
import scipy.fft
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator
from skimage.data import hubble_deep_field

import album_fast as af

N = 256
image = hubble_deep_field()[:N, :N].mean(axis=2)
image -= np.median(image)  # the background
taken = np.random.default_rng(0).random((N, N)) < 1 / 3


def measure(pixels):
    return scipy.fft.dctn(pixels.reshape(N, N), norm="ortho")[taken]


def zero_filled(samples):
    coefficients = np.zeros((N, N))
    coefficients[taken] = samples
    return scipy.fft.idctn(coefficients, norm="ortho")


A = LinearOperator((taken.sum(), N * N), measure, lambda v: zero_filled(v).ravel(), dtype=float)
samples = measure(image)
r = af.recover(A, samples, 3000, bounds=(0, None))

panels = {
    "original": image,
    "zeros for the rest": zero_filled(samples),
    "recovered": r.x.reshape(N, N),
}
errors = [np.linalg.norm(each - image) / np.linalg.norm(image) for each in panels.values()]
figure = Figure(figsize=(10, 3.7), layout="constrained")
for axes, (title, each), error in zip(figure.subplots(1, 3), panels.items(), errors, strict=True):
    axes.imshow(each, cmap="gray", vmin=0, vmax=image.max() / 2)
    axes.set(title=f"{title}, error {error:.0%}" if error else title, xticks=[], yticks=[])
figure.savefig("image_from_cosines.png")
print(f"{r.passes} products; the error is {errors[2]:.0%}, against {errors[1]:.0%} with zeros")
assert r.success
assert errors[2] < errors[1] / 2
