"""`pwcore.load`."""

from importlib import import_module

from pwcore.common import storage
from pwcore.common.errors import PwcoreError
from pwcore.common.files import PathLike
from pwcore.model.interface import Model
from pwcore.model.signals.names import Names
from pwcore.model.signals.sensors import Sensors
from pwcore.model.signals.units import Scale, Units

# By name, so that a job depends on the code of its own kind of model alone.
_CLASSES = {
    "ml": ("pwcore.model.polynomial", "PolynomialModel"),
    "written": ("pwcore.model.written", "WrittenModel"),
    "disc": ("pwcore.fitting.methods.disc", "NetworkModel"),
}


def load(path: PathLike) -> Model:
    """Read a model that `Model.save` or `pwcore fit` wrote."""
    content = storage.load(path)
    if "failure" in content:
        raise PwcoreError(f"{path} holds no model: {content['failure']}")
    try:
        module, name = _CLASSES[content["method"]]
        common = content["common"]
        model = getattr(import_module(module), name)
        names = Names.from_record(common.pop("names"))
        units = {name: Scale(**scale) for name, scale in common.pop("units").items()}
        common["sensors"] = Sensors.from_record(common.get("sensors", {}))
        common.setdefault("residuals_are_noise", common.get("quality") == "exact")  # until format 6
        return model.from_record(content["own"], names=names, units=Units(**units), **common)
    except (LookupError, TypeError, AttributeError, ValueError):
        raise PwcoreError(f"{path} is not a model; give the model.h5 from `pwcore fit`.") from None
