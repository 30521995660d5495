"""Makes the reference show `lag=15` where the source has `lag=DEFAULT.lag`."""

import griffe

from lexo_stream.detectors.arguments import DEFAULT

VALUES = {f"DEFAULT.{name}": repr(value) for name, value in DEFAULT._asdict().items()}


class RealDefaults(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        for parameter in func.parameters:
            parameter.default = VALUES.get(str(parameter.default), parameter.default)
