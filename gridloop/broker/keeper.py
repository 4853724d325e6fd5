"""Run a program until standard input closes, then stop it and remove its folder: `keeper.py FOLDER PROGRAM ARG...`.

Standard input is a pipe from the launcher, which closes however the launcher ends, `kill -9` included.
"""

import os
import shutil
import subprocess
import sys
import threading


def main(folder: str, *command: str) -> None:
    program = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def stop_with_launcher() -> None:
        os.read(0, 1)
        program.kill()

    threading.Thread(target=stop_with_launcher, daemon=True).start()
    program.wait()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
