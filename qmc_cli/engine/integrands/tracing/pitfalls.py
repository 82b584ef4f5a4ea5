"""Warnings about NumPy code that runs, but probably does not mean what its author thinks.

Tracing sees each operation of a user's function, and adds these texts to `Trace.pitfalls`. The
probe then shows them. Each completes the sentence "the integrand ...".
"""

ADDS_PYTHON_CONDITIONS = (
    "adds conditions, which means 'or' on arrays; here each condition was counted as 0 or 1"
)
ADDS_NUMPY_CONDITIONS = (
    "adds NumPy's conditions, which means 'or'; to count them, write 1 * (a < b) + ..."
)
INVERTS_CONDITION = (
    "applies ~ to a condition, which gives -1 or -2 on numbers but means 'not' on arrays"
)
# A ufunc such as np.exp turns a boolean into a 16-bit float.
GIVES_HALF_PRECISION = (
    "passes a condition to a NumPy function, which then keeps only 3 digits; write 1 * (a < b)"
)


def overwrites_third_argument(ufunc_name: str) -> str:
    """Return the warning about a call such as np.maximum(a, b, c), where c is the output."""
    return (
        f"gives {ufunc_name} a third argument, which NumPy overwrites with the result; pass two "
        "values at a time"
    )


def takes_zero_for_axis(max_or_min: str) -> str:
    """Return the warning about np.max(a, 0) or np.min(a, 0) of a single number a."""
    return (
        f"calls np.{max_or_min}(a, 0), where 0 is an axis; to compare with 0, write "
        f"np.{max_or_min}imum(a, 0)"
    )
