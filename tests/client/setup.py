from Cython.Build import cythonize
from setuptools import setup

import album_fast

setup(name="client", ext_modules=cythonize("client.pyx", include_path=[album_fast.get_include()]))
