"""The model of Smets and Wouters (2007)."""

from ..dsge import Model, bundled_system


class SmetsWouters(Model):
    """The medium-scale New Keynesian model of Smets and Wouters (2007).

    It has their priors for 36 parameters, and their posterior mode as its calibration. The
    observed series are ``dy, dc, dinve, dw, labobs, pinfobs, robs``, in per cent a quarter and
    with their means. ``observed=`` picks any subset.

    Parameters
    ----------
    **parameters
        Values that replace the calibration.
    """

    def __init__(self, **parameters: float) -> None:
        super().__init__(bundled_system("smets_wouters"))
        self._calibrate(parameters)
