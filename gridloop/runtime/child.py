"""The program of the launcher's processes: `python -m gridloop.runtime.child NAME`.

A child starts while the launcher still checks the scenario. Its standard input is a pipe from the launcher, which keeps
credentials out of the arguments, and it ends when that pipe closes. It is sent the lines that `briefing` describes.
After those, the plant is sent orders and writes news to standard output, and the host starter is sent names of hosts.
"""

import gc
import os
import signal
import sys

from gridloop.common.errors import InputError
from gridloop.common.platform import die_with_parent
from gridloop.runtime.children import HOST_STARTER, PLANT_PROCESS


def main(name: str, *descriptors: str) -> None:
    gc.disable()  # until the run begins: starting up makes many objects, and little garbage
    signal.signal(signal.SIGINT, lambda *_: None)  # should Ctrl-C get here, the launcher has it too
    # The pipe gets a descriptor of its own, which no input() or breakpoint() in a user's code can read from.
    # The host starter waits for it with select(), which would not see into a buffer.
    pipe = os.fdopen(os.dup(0), "rb", buffering=0 if name == HOST_STARTER else -1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    try:
        if name == PLANT_PROCESS:
            from gridloop.runtime.plant_child import be_plant

            be_plant(pipe)
        else:
            die_with_parent()
            from gridloop.runtime.host_child import be_host, be_host_starter

            be_host_starter(pipe, int(descriptors[0])) if name == HOST_STARTER else be_host(pipe, name)
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
