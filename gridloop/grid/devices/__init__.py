"""The dynamic models of machines and their controls, by their PSS/E names. A new one is a class, listed here."""

from gridloop.grid.devices.device import Device
from gridloop.grid.devices.exciters import EXDC2, IEEEX1, SEXS, STAB1
from gridloop.grid.devices.generators import GENCLS, GENROU
from gridloop.grid.devices.governors import IEEEG1, TGOV1

# In the order of evaluation: each may use the outputs of those before it.
DEVICES: dict[str, type[Device]] = {
    device.__name__: device for device in (STAB1, SEXS, IEEEX1, EXDC2, TGOV1, IEEEG1, GENCLS, GENROU)
}
