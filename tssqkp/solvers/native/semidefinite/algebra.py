"""Linear algebra for small matrices, which several threads can do side by side."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray
from scipy.linalg import cython_lapack
from threadpoolctl import ThreadpoolController

Singles = NDArray[np.float32]

# NumPy's and SciPy's own wrappers of this routine hold the GIL.
_SSYEVD = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 11)(
    get_cython_function_address(cython_lapack.__name__, "ssyevd")
)
_LIBRARIES = ThreadpoolController()
_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS's threads only wait for each other on such matrices.

    The limit holds for the whole process, so the first solve to enter sets it and the last to leave lifts it.
    """
    global _users
    try:
        with _lock:
            _users += 1
            if _users == 1:
                _limit.enter_context(_LIBRARIES.limit(limits=1))
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()


def eigenpairs(matrix: Singles) -> tuple[Singles, Singles]:
    """A symmetric matrix's eigenvalues, rising, and its eigenvectors as rows. Zeros if they are not found."""
    n, vectors = len(matrix), np.array(matrix, np.float32, order="C")
    values, work = np.empty(n, np.float32), np.empty(2 * n * n + 70 * n + 1, np.float32)
    indices = np.empty(5 * n + 3, np.int32)
    size, work_size, index_size, failure = (
        np.array([each], np.int32) for each in (n, len(work), len(indices), 0)
    )
    arrays = (size, vectors, size, values, work, work_size, indices, index_size, failure)
    _SSYEVD(b"V", b"L", *(array.ctypes.data for array in arrays))
    return (np.zeros_like(values), np.zeros_like(vectors)) if failure[0] else (values, vectors)
