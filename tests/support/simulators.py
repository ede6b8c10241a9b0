"""`dispatcher-sim` as a process of the test's own."""

import sys

from tests.support.brokers import Process

SCRIPT = "import sys; from simulators.cli import main; sys.exit(main())"


def sim_process(*args, env=None):
    return Process([sys.executable, "-c", SCRIPT, *args], env)
