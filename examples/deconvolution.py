"""Recover the reflectors from a seismic trace, and save deconvolution.png.

The trace is a train of spikes under a Ricker wavelet, with noise. Neighbouring columns of the
convolution are nearly alike, so greedy selection puts spikes on the wavelet's side lobes.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator

import album_fast as af

SAMPLES, SPIKES, WIDTH, NOISE = 600, 24, 5, 0.02
t = np.arange(-5 * WIDTH, 5 * WIDTH + 1) / WIDTH
wavelet = (1 - t**2) * np.exp(-(t**2) / 2)


def blur(spikes):
    return np.convolve(spikes.ravel(), wavelet, "same")


A = LinearOperator((SAMPLES, SAMPLES), blur, blur, dtype=float)  # the wavelet is symmetric
random, truth = np.random.default_rng(1), np.zeros(SAMPLES)
places = random.choice(SAMPLES, SPIKES, replace=False)
truth[places] = random.choice([-1, 1], SPIKES) * random.uniform(0.5, 1.5, SPIKES)
trace = blur(truth) + NOISE * random.standard_normal(SAMPLES)

r = af.recover(A, trace, SPIKES)

figure = Figure(figsize=(9, 4.2), layout="constrained")
above, below = figure.subplots(2, sharex=True)
above.plot(trace, color="0.2", linewidth=1)
above.set(ylabel="trace")
below.axhline(0, color="0.8", linewidth=1)
below.vlines(places, 0, truth[places], color="0.5", label="true")
below.plot(r.support, r.x[r.support], "o", markerfacecolor="none", label="recovered")
below.set(xlabel="sample", ylabel="reflectivity")
figure.legend(loc="outside upper right", ncols=2, frameon=False)
figure.savefig("deconvolution.png")

found, misfit = np.isin(places, r.support).sum(), np.std(trace - blur(r.x))
print(f"{found} of {SPIKES} spikes are in place; the misfit is {misfit / NOISE:.2f} of the noise")
assert r.success
assert misfit < 1.1 * NOISE
