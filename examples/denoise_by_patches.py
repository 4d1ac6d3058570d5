"""Clean a noisy photograph by coding its 8 × 8 patches, and save denoise_by_patches.png.

A patch of a photograph is close to a few cosines, and a patch of noise is not. So each patch gets
the cosines that stand out from the noise, and each pixel the mean of the 64 patches that cover it.
"""

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from skimage.data import camera

import album_fast as af

SIDE, FREQUENCIES, NOISE = 8, 16, 20.0
image = camera()[64:320, 128:384].astype(float)
noisy = image + NOISE * np.random.default_rng(0).standard_normal(image.shape)

# Each atom of the dictionary is a cosine across the patch times a cosine down it.
waves = np.cos(np.pi * np.outer(np.arange(SIDE) + 0.5, np.arange(FREQUENCIES)) / FREQUENCIES)
A = np.kron(waves, waves)
windows = sliding_window_view(noisy, (SIDE, SIDE))
r = af.recover_many(A, windows.reshape(-1, SIDE * SIDE).T, noise=NOISE, intercept=True)

# Put the fitted patches back in their places, and average where they overlap.
patches = (A @ r.x + r.intercept).reshape(SIDE, SIDE, *windows.shape[:2])
total, cover = np.zeros(image.shape), np.zeros(image.shape)
for i, j in np.ndindex(SIDE, SIDE):
    place = np.s_[i : i + windows.shape[0], j : j + windows.shape[1]]
    total[place] += patches[i, j]
    cover[place] += 1
cleaned = total / cover

before, after = (10 * np.log10(255**2 / np.mean((each - image) ** 2)) for each in (noisy, cleaned))
panels = {"original": image, f"noisy, {before:.1f} dB": noisy, f"cleaned, {after:.1f} dB": cleaned}
figure = Figure(figsize=(10, 3.7), layout="constrained")
for axes, (title, each) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    axes.imshow(each, cmap="gray", vmin=0, vmax=255)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("denoise_by_patches.png")
print(
    f"{len(r.fun)} patches, with {r.sparsity.mean():.1f} cosines each on average; "
    f"the PSNR rose from {before:.1f} to {after:.1f} dB"
)
assert after > before + 7
