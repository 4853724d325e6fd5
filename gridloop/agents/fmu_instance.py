"""A co-simulation FMU of FMI 2 or 3, through fmpy."""

import contextlib
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from gridloop.common.errors import InputError
from gridloop.common.text import MEGABYTE

MAX_MEGABYTES = 1000  # unpacked


class FmuFile:
    """An FMU's model description. Raises InputError unless the FMU can run on this machine."""

    def __init__(self, path: Path) -> None:
        try:
            import fmpy
        except ImportError:
            raise InputError(f"{path}: needs fmpy; install gridloop with the extra `fmu`") from None
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_MEGABYTES * MEGABYTE:
                    raise ValueError(f"it unpacks to over the limit of {MAX_MEGABYTES} MB")
            self.description, platforms = (
                fmpy.read_model_description(path, validate=False),
                fmpy.supported_platforms(path),
            )
        except Exception as error:
            raise InputError(f"{path}: cannot be read as an FMU: {error}; export it again") from None
        if self.description.fmiVersion[0] not in "23" or self.description.coSimulation is None:
            raise InputError(f"{path}: is no co-simulation FMU of FMI 2 or 3; export it as one")
        if fmpy.platform not in platforms:
            fix = f"run `fmpy compile {path.name}`" if "c-code" in platforms else "export it for this system"
            raise InputError(f"{path}: has no binary for {fmpy.platform}, only {', '.join(platforms) or 'none'}; {fix}")
        self.path = path
        self.variables = {variable.name: variable for variable in self.description.modelVariables}

    def numbers(self, *causalities: str) -> dict[str, type]:
        """Its variables of these causalities that hold a single number, each with its type in Python."""
        kinds = {"Rea": float, "Flo": float, "Boo": bool, "Int": int, "UIn": int, "Enu": int}
        return {
            name: kinds[variable.type[:3]]
            for name, variable in self.variables.items()
            if variable.causality in causalities and variable.type[:3] in kinds and not variable.dimensions
        }


class FmuInstance:
    """One agent's running FMU. Each loads its own copy of the binary, since many FMUs keep their state in globals."""

    def __init__(self, file: FmuFile) -> None:
        import fmpy

        self._variables, self._is_fmi2 = file.variables, file.description.fmiVersion.startswith("2")
        self._folder = tempfile.TemporaryDirectory(prefix="gridloop-fmu-", ignore_cleanup_errors=True)
        fmpy.extract(file.path, self._folder.name)
        with contextlib.chdir("."):  # fmpy changes folder to load the binary, and stays there if that fails
            self._fmu = fmpy.instantiate_fmu(self._folder.name, file.description, "CoSimulation")

    def initialise(self, time: float, inputs: dict[str, float]) -> None:
        if self._is_fmi2:
            self._fmu.setupExperiment(startTime=time)
            self._fmu.enterInitializationMode()
        else:
            self._fmu.enterInitializationMode(startTime=time)
        self.set(inputs)
        self._fmu.exitInitializationMode()

    def set(self, values: dict[str, float]) -> None:
        for name, value in values.items():
            variable = self._variables[name]
            whole = not variable.type.startswith(("Real", "Float"))
            exact = bool(value) if variable.type == "Boolean" else round(value) if whole else value
            self._access("set", variable)([variable.valueReference], [exact])

    def get(self, name: str) -> float:
        variable = self._variables[name]
        return float(self._access("get", variable)([variable.valueReference])[0])

    def _access(self, verb: str, variable: Any) -> Any:
        enumeration = "Integer" if self._is_fmi2 else "Int64"
        return getattr(self._fmu, verb + (enumeration if variable.type == "Enumeration" else variable.type))

    def advance(self, time: float, step: float) -> None:
        outcome = self._fmu.doStep(time, step)
        if not self._is_fmi2 and outcome[1]:
            raise RuntimeError("the FMU asked to end the simulation")

    def close(self, initialised: bool) -> None:
        if initialised:
            self._fmu.terminate()
        self._fmu.freeInstance()
        self._folder.cleanup()
