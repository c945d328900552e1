"""Today's JSON against a release's."""

import numpy as np

RELATIVE = 1e-6
ZERO = 1e-9  # what the solver leaves of a value that vanishes, such as div B
# These describe the run and not the flow, so only their type is promised.
FREE = {
    *("seconds", "peak_mb", "threads", "error", "factorised_dofs"),
    *("nonlinear_iterations", "linear_iterations", "total_linear_iterations"),
}


def is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool)


def differences(found, expected, where=""):
    """Return a line for each key that is missing or has another value. New keys are allowed.

    A list of numbers is a vector, whose error is relative to its largest entry.
    """
    if isinstance(expected, dict):
        lines = []
        for key, value in expected.items():
            if key not in found:
                lines.append(f"{where}/{key} is missing")
            elif key not in FREE:
                lines += differences(found[key], value, f"{where}/{key}")
            elif type(found[key]) is not type(value):
                lines.append(f"{where}/{key} is {found[key]!r}, of another type than {value!r}")
        return lines
    if isinstance(expected, list) and len(found) != len(expected):
        return [f"{where} has {len(found)} entries, not {len(expected)}"]
    if isinstance(expected, list) and not (expected and all(map(is_number, expected))):
        pairs = enumerate(zip(found, expected, strict=True))
        return [line for i, pair in pairs for line in differences(*pair, f"{where}/{i}")]
    if isinstance(expected, list) or is_number(expected):
        limit = max(RELATIVE * np.abs(expected).max(), ZERO)
        same_shape = np.shape(found) == np.shape(expected)
        agree = same_shape and np.abs(np.subtract(found, expected)).max() <= limit
    else:
        agree = found == expected
    return [] if agree else [f"{where} is {found!r}, not {expected!r}"]
