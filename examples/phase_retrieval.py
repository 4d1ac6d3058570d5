"""Recover a complex signal from the moduli of its measurements."""

import numpy as np
import scipy.linalg

import album_fast as af

random = np.random.default_rng(0)
A = random.standard_normal((160, 32)) + 1j * random.standard_normal((160, 32))
signal = random.standard_normal(32) + 1j * random.standard_normal(32)
Q = scipy.linalg.orth(A)


class Range:
    """The range of A. Any object with a value and a projection, named prox, can be a set."""

    def __call__(self, v):
        return 0.0 if np.allclose(self.prox(v), v) else np.inf

    def prox(self, v, step=1.0):
        return Q @ (Q.conj().T @ v)


r = af.feasibility([Range(), af.prox.Moduli(abs(A @ signal))], random.standard_normal(160) + 0j)
found = np.linalg.lstsq(A, r.x)[0]
found *= np.exp(1j * np.angle(np.vdot(found, signal)))  # moduli cannot show a common phase
print(f"error {abs(found - signal).max():.1e} after {r.nit} iterations")
assert r.success
assert np.allclose(found, signal, atol=1e-5)
