"""Business cycle accounting (Chari, Kehoe and McGrattan 2007; Fehrle and Huber 2023)."""

from ._account import account
from ._economy import prototype
from ._result import Accounting

__all__ = ["Accounting", "account", "prototype"]
