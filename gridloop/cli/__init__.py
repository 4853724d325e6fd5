"""The commands. Each module registers its own with `app`, and imports what it needs only when it runs."""

import os
import pkgutil
import sys
from importlib import import_module

from gridloop.cli.shell import EXIT_STATUS, app
from gridloop.cli.terminal import arguments, prepare_output
from gridloop.common.errors import InputError, RunFailed
from gridloop.common.platform import end_as_on_ctrl_c

BAD_INPUT = 2


def main() -> None:
    words = arguments()
    modules = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    for name in ["run"] if words[:1] == ["run"] else modules:  # a run should not wait for the other commands
        import_module(f"{__name__}.{name}")
    end_as_on_ctrl_c()
    prepare_output()
    try:
        app(words, prog_name="gridloop")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    except RunFailed as error:
        print(error, file=sys.stderr)
        sys.exit(EXIT_STATUS[error.status])
    except BrokenPipeError:  # such as `gridloop export ... | head`
        os._exit(0)
    except OSError as error:  # such as a full temporary folder
        sys.exit(f"{error.filename or 'gridloop'}: {error.strerror or error}")
