"""A process that runs jobs one at a time, for this machine's pool or for a Dask worker's thread.

It forks for each job. So a crash costs one run, and nothing that a user's module keeps, or that has been edited since,
reaches the next. `multiprocessing`'s fork server would do, but a Dask worker is a daemon and may not start one.
"""

import os
import subprocess
import sys
from multiprocessing import Pipe

from fieldfleet.study.job import Job, Result, failure

# This process's import path, and not the working folder, where a user's random.py might lie.
SERVE = "import sys; sys.path[:] = sys.argv[2:]; from fieldfleet.study.server import serve; serve(int(sys.argv[1]))"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Runner:
    """The parent's handle on that process."""

    def __init__(self) -> None:
        self._launch()

    def start(self, job: Job) -> None:
        try:
            self.connection.send(job)
        except OSError:  # it was killed while idle
            self._relaunch()
            self.connection.send(job)

    def result(self) -> Result:
        """Waits for the job that was started."""
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            self._relaunch()
            return failure("its worker process died")

    def close(self) -> None:
        """The process ends, with its job, once the connection closes: also if this one is killed."""
        self.connection.close()
        self._process.wait()

    def _relaunch(self) -> None:
        self.close()
        self._launch()

    def _launch(self) -> None:
        self.connection, far_end = Pipe()
        with far_end:
            self._process = subprocess.Popen(
                [sys.executable, "-c", SERVE, str(far_end.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                env={**os.environ, **ONE_THREAD},
                start_new_session=True,  # Ctrl-C is for the command to handle
            )
