"""The command line: `python -m pymhd.run PROBLEM [options]`, also installed as `pymhd`."""

import os
import sys
import traceback
from collections.abc import Sequence

from pymhd.cli.arguments import parse
from pymhd.errors import InputError, Interrupted, printable

BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run, and return the exit status: 0 solved, 1 not converged, 2 bad input or too large for this machine."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # pymhd brings its own threads
    try:
        options = parse(argv)
        from pymhd.cli.sweep import sweep
        from pymhd.linalg.memory import keep_freed_memory

        keep_freed_memory()  # it acts on the whole process, so the library leaves it to the command
        return sweep(options)
    except InputError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except MemoryError:
        return _fail("error: out of memory; use a coarser mesh, or more machines", BAD_INPUT)
    except Interrupted as error:
        return _fail(str(error), 128 + error.signal)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:  # the reader of the output has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _fail("standard output was closed", 141)
    except Exception:
        return _fail(traceback.format_exc(), 1)


def _fail(message: str, status: int) -> int:
    """Say it once if every rank has failed. A rank that fails alone says so itself, and ends the job."""
    from pymhd.linalg.launcher import abort, all_ranks_fail, own_rank

    together = all_ranks_fail()
    if not together or own_rank() == 0:
        shown = "\n".join(map(printable, message.split("\n")))
        print(
            f"pymhd{'' if together else f' (rank {own_rank()})'}: {shown}",
            file=sys.stderr,
            flush=True,
        )
    if not together:
        abort(status)
    return status


if __name__ == "__main__":
    sys.exit(main())
