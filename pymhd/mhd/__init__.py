"""The equations: problems, terms, residual, Jacobian and diagnostics."""
