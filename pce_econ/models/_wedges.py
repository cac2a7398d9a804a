"""The prototype economies of business cycle accounting."""

from ..dsge import Model, bundled_system


class FourWedges(Model):
    """The prototype economy of Chari, Kehoe and McGrattan (2007), with adjustment costs.

    Its calibration is that of Fehrle and Huber (2023) for Germany. The observed series are
    ``output, hours, investment, government``, in log deviations from trend.

    Parameters
    ----------
    **parameters
        Values that replace the calibration.
    """

    def __init__(self, **parameters: float) -> None:
        super().__init__(bundled_system("four_wedges"))
        self._calibrate(parameters)


class SixWedges(Model):
    """The prototype economy of Fehrle and Huber (2023), with their calibration for Germany.

    Beside the series of `FourWedges`, it observes ``durables`` and ``net_exports``. The last is a
    share of output, less its steady state.

    Parameters
    ----------
    **parameters
        Values that replace the calibration.
    """

    def __init__(self, **parameters: float) -> None:
        super().__init__(bundled_system("six_wedges"))
        self._calibrate(parameters)
