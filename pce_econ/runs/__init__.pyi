from ._fingerprint import fingerprint as fingerprint
from ._runner import Runner as Runner
from ._runner import Runs as Runs
from ._workers import Workers as Workers
from ._workers import parallel_map as parallel_map
