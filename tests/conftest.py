from launch import run_cli


def pytest_sessionstart(session):
    """Fill the kernel cache once, so that no test depends on being the first."""
    if not hasattr(session.config, "workerinput"):  # which marks a worker of xdist
        run_cli("ldc2d", "--levels", 1)
