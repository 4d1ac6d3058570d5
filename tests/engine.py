"""The recovery engine's parts, set up as `af.recover` would."""

import inspect

import album_fast as af
from album_fast._core.request import Request
from album_fast._linalg.matrices import as_matrix
from album_fast._recovery.local.working_set import WorkingSet
from album_fast._recovery.model.task import Task


def whole_working_set(A, b, **options):
    arguments = inspect.signature(af.recover).bind(A, b, **options)
    arguments.apply_defaults()
    matrix = as_matrix(A)
    task = Task(matrix, Request.of(arguments.arguments, matrix.shape, matrix.is_complex))
    return WorkingSet(task, task.units.optional)
