"""The command line: `python -m pymhd.run PROBLEM [options]`, also installed as `pymhd`."""

import atexit
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence
from signal import SIGINT

from pymhd.cli.arguments import parse
from pymhd.cli.wording import naming_options
from pymhd.errors import InputError, Interrupted, printable

# Exit statuses.
INTERNAL_ERROR = 1
BAD_INPUT = 2
SIGNALLED = 128  # plus the number of the signal, as in a shell
SIGPIPE = 13  # the module `signal` lacks it on Windows


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    That is 0 if all was solved, 1 if a solve did not converge, and 2 for bad input or a problem
    too large for this machine.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # pymhd brings its own threads
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a letter of a user's name
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(argv)
    except InputError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except MemoryError:
        return _fail("error: out of memory; use a coarser mesh, or more machines", BAD_INPUT)
    except Interrupted as error:
        return _fail(str(error), SIGNALLED + error.signal)
    except KeyboardInterrupt:
        return _fail("interrupted", SIGNALLED + SIGINT)
    except BrokenPipeError:  # the reader of the output has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes it at exit
        return _fail("standard output was closed", SIGNALLED + SIGPIPE)
    except Exception:
        return _fail(traceback.format_exc(), INTERNAL_ERROR)


def _run(argv: Sequence[str] | None) -> int:
    options = parse(argv)
    # These imports are slow, so --help and a bad option do not wait for them.
    from pymhd.cli.sweep import sweep
    from pymhd.io.results.signals import deadline, stop_signals
    from pymhd.linalg.memory import keep_freed_memory

    keep_freed_memory()  # it acts on the whole process, so the library leaves it to the command
    gc.freeze()  # a full collection would look at all the modules' objects, for 0.1 s
    atexit.register(gc.freeze)  # and so would those that Python makes as it ends
    try:
        with naming_options(options), deadline(stop_signals()):
            return sweep(options)
    finally:
        gc.unfreeze()


def _fail(message: str, status: int) -> int:
    """Print a message, and return the status.

    If every rank has failed, rank 0 prints it. A rank that fails alone prints it and ends the job.
    """
    from pymhd.linalg.parallel.launcher import abort, all_ranks_fail, own_rank

    text = "\n".join(map(printable, message.split("\n")))
    if not all_ranks_fail():
        print(f"pymhd (rank {own_rank()}): {text}", file=sys.stderr, flush=True)
        abort(status)
    elif own_rank() == 0:
        print(f"pymhd: {text}", file=sys.stderr, flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())
