"""NIST's certified problems and the Ladybug bundle adjustment, from ../shared/data."""

import gzip
import re
from types import SimpleNamespace

import numpy as np
import scipy.sparse
from datasets import shared_file

NIST = """Bennett5 BoxBOD Chwirut1 Chwirut2 DanWood ENSO Eckerle4 Gauss1 Gauss2 Gauss3 Hahn1 Kirby2
Lanczos1 Lanczos2 Lanczos3 MGH09 MGH10 MGH17 Misra1a Misra1b Misra1c Misra1d Nelson Rat42 Rat43
Roszman1 Thurber""".split()  # noqa: SIM905


def nist(name):
    """The model is read from the file's header. Its Jacobian is exact, by the complex step."""
    text = shared_file(f"nist/{name}.dat").read_text()
    model = re.search(r"^\s*(?:y|log\[y\])\s+=(.*?)\+\s+e\s*$", text, re.DOTALL | re.MULTILINE)[1]
    model = compile(" ".join(model.split()).replace("[", "(").replace("]", ")"), name, "eval")
    table = np.array([row.split() for row in re.findall(r"b\d+ =(.*)", text)], float).T
    y, *x = np.loadtxt(text.splitlines()[60:]).T
    y = np.log(y) if "log[y]" in text else y
    names = {key: getattr(np, key) for key in ("exp", "sin", "cos", "arctan", "pi")}
    names.update(x=x[0], x1=x[0], x2=x[-1])

    def fun(b):
        with np.errstate(all="ignore"):
            return eval(model, names | {f"b{j + 1}": value for j, value in enumerate(b)}) - y

    def jac(b):
        return np.array([fun(b + 1e-40j * e).imag / 1e-40 for e in np.eye(len(b))]).T

    return SimpleNamespace(fun=fun, jac=jac, starts=table[:2], x=table[2], errors=table[3])


def digits(found, certified):
    return -np.log10(max(abs(found / certified - 1).max(), 1e-16))


def ladybug():
    with gzip.open(shared_file("bal/ladybug.txt.gz"), "rt") as file:
        numbers = np.array(file.read().split(), float)
    cameras, _, count = numbers[:3].astype(int)
    seen, x0 = numbers[3 : 3 + 4 * count].reshape(count, 4), numbers[3 + 4 * count :]
    camera, point = seen[:, :2].astype(int).T
    columns = np.hstack(
        [9 * camera[:, None] + np.arange(9), 9 * cameras + 3 * point[:, None] + np.arange(3)]
    )

    def project(local):
        axis, shift, (focal, k1, k2), X = local.T.reshape(4, 3, -1)
        angle = np.sqrt((axis * axis).sum(axis=0))
        axis, cos = axis / angle, np.cos(angle)
        P = cos * X + np.sin(angle) * np.cross(axis, X, axis=0) + shift
        P = P + (1 - cos) * (axis * X).sum(axis=0) * axis
        p = -P[:2] / P[2]
        r2 = (p * p).sum(axis=0)
        return (focal * (1 + k1 * r2 + k2 * r2**2) * p).T

    def fun(x):
        return (project(x[columns]) - seen[:, 2:]).ravel()

    def jac(x):
        slopes = [project(x[columns] + 1e-30j * e).imag / 1e-30 for e in np.eye(12)]
        structure = np.repeat(columns, 2, axis=0).ravel(), 12 * np.arange(2 * count + 1)
        return scipy.sparse.csr_array((np.stack(slopes, axis=-1).ravel(), *structure))

    return SimpleNamespace(fun=fun, jac=jac, x0=x0)
