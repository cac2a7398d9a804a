"""The joint prior of named parameters."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names, check_number, generator
from .._display import Tabular
from .._types import Array, Params, Seed
from ..errors import InputError, ReliabilityWarning, listing, warn
from ._density import log_densities
from ._families import Normal
from ._foreign import as_marginal, marginal_from_dict
from ._joint import Joint, MultivariateNormal, Unsaved, as_joint
from ._marginal import MAX_VALUES, Marginal


class Priors(Tabular, Mapping[str, Marginal]):
    """The joint distribution of named parameters, and a mapping from name to marginal.

    Parameters
    ----------
    mapping : mapping, optional
        A marginal under each name. A tuple of names takes a joint law: `MultivariateNormal`,
        SciPy's ``multivariate_normal`` or a chaospy distribution.
    **marginals
        Marginals by keyword: ours, frozen ``scipy.stats`` ones or chaospy's.

    Attributes
    ----------
    names : tuple of str
        The parameters in the order given, which is the column order of every array.

    Examples
    --------
    >>> priors = Priors(rho=Beta(mean=0.5, sd=0.2), sigma=Uniform(0.004, 0.012))
    >>> priors.sample(100, seed=1).shape
    (100, 2)
    """

    def __init__(self, mapping: Mapping[Any, Any] | None = None, /, **marginals: Any) -> None:
        if isinstance(mapping, Priors):
            mapping = mapping._laws
        if not isinstance(mapping, Mapping | None):
            raise InputError("Priors are named. Write pe.Priors(rho=pe.Uniform(0, 1), ...).")
        self._laws: dict[Any, Any] = {}
        for key, law in {**(mapping or {}), **marginals}.items():
            try:
                self._laws.update(_entries(key, law))
            except InputError as error:
                raise InputError(f"The prior of {key!r}: {error}") from None
        pairs: list[tuple[str, Marginal]] = []
        self._joints: list[tuple[slice, Joint]] = []
        for key, law in self._laws.items():
            if isinstance(law, Joint):
                self._joints.append((slice(len(pairs), len(pairs) + len(key)), law))
                pairs += zip(key, law.marginals, strict=True)
            else:
                pairs.append((key, law))
        self._marginals: dict[str, Marginal] = dict(pairs)
        self.names = check_names("parameter", (name for name, _ in pairs), self._marginals)

    def __getitem__(self, name: str) -> Marginal:
        return self._marginals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Priors) and self.to_dict() == other.to_dict()

    @property
    def independent(self) -> bool:
        """Whether no parameter depends on another."""
        return not self._joints

    @property
    def bounds(self) -> Array:
        """The support of each parameter, as a (k, 2) array."""
        return np.array([marginal.support for marginal in self.values()]).reshape(-1, 2)

    @property
    def log_mass(self) -> float:
        """The log of what the density integrates to: below 0 if a marginal is `bounded`."""
        return sum(marginal.log_mass for marginal in self.values())

    def subset(self, names: Iterable[str]) -> "Priors":
        """Return the priors of some parameters, in the order named."""
        chosen = check_names("parameter", names, self.names)
        laws = {}
        for name in chosen:
            key = next(k for k in self._laws if k == name or (isinstance(k, tuple) and name in k))
            if isinstance(key, tuple) and not set(key) <= set(chosen):
                raise InputError(f"{listing(key)} have a joint prior. Keep all of them or none.")
            laws[key] = self._laws[key]
        return Priors(laws)

    def sample(self, n: int, seed: Seed = None) -> Array:
        """Draw from the priors.

        Parameters
        ----------
        n : int
            The number of draws.
        seed : int or Generator, optional

        Returns
        -------
        ndarray of shape (n, k)
        """
        size = check_count("n", n, 0, MAX_VALUES // max(len(self), 1)), len(self)
        return self.from_normal(generator(seed).standard_normal(size))

    def logpdf(self, params: Params | None = None, /, **named: float) -> float:
        """Return the log density at one point, given as a mapping or as keywords.

        Every parameter needs a value. The density is ``-inf`` outside the support, and is not
        renormalised for `bounded` marginals.
        """
        if params is not None and not hasattr(params, "keys"):
            raise InputError("Parameters are matched by name. Pass keywords or a mapping.")
        given = {**({} if params is None else params), **named}
        # A model's whole calibration is a natural argument, so other names are passed over.
        if missing := [name for name in self.names if name not in given]:
            for name in given:
                check_choice("parameter", name, self.names)
            raise InputError(f"No value for {listing(missing)}. Give every parameter.")
        point = [check_number(name, given[name], finite=False) for name in self.names]
        return float(self._logpdf_many(np.array([point]))[0])

    def from_normal(self, scores: Array) -> Array:
        """Map rows of independent standard normals to rows of parameters."""
        points = np.array(scores, dtype=float)
        for column, marginal in enumerate(self._decoupled.values()):
            points[:, column] = marginal.from_normal(points[:, column])
        return self._couple(points)

    def summary(self) -> pd.DataFrame:
        """Return each parameter's law, moments and support. Moments are after any cut."""
        rows = [(repr(each), each.mean, each.sd, *each.support) for each in self.values()]
        columns = ["distribution", "mean", "sd", "lower", "upper"]
        table = pd.DataFrame(rows, index=list(self.names), columns=columns)
        for block, joint in self._joints:
            table.iloc[block, 0] = repr(joint)
        return table

    def plot(self) -> Any:
        """Draw each marginal density, and return the Matplotlib figure."""
        from ..plots._draws import plot_densities

        return plot_densities({name: self._curve(name) for name in self.names})

    def to_dict(self) -> dict[str, Any]:
        """Describe the priors in JSON types, for saved files."""
        keys = [list(key) if isinstance(key, tuple) else key for key in self._laws]
        return {"names": keys, "laws": [law.to_dict() for law in self._laws.values()]}

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> "Priors":
        """Rebuild priors from what `to_dict` gave."""
        laws: dict[Any, Any] = {}
        for key, law in zip(description["names"], description["laws"], strict=True):
            if law["family"] == "MultivariateNormal":
                laws[tuple(key)] = MultivariateNormal(law["mean"], law["cov"])
            elif law["family"] == "Unsaved":
                marginals = tuple(map(marginal_from_dict, law["marginals"]))
                laws[tuple(key)] = Unsaved(law["description"], marginals)
            else:
                laws[key] = marginal_from_dict(law)
        return cls(laws)

    def _warn_of_stand_ins(self) -> None:
        if names := [name for name, law in self.items() if law.stand_in]:
            warn(
                f"The model's file states no prior for {listing(names)}, so the result rests on "
                "stand-ins. State priors in estimated_params or in pe.Priors.",
                ReliabilityWarning,
            )

    def _title(self) -> str:
        return f"Priors of {len(self)} parameter{'s' * (len(self) != 1)}"

    def _curve(self, name: str) -> tuple[Array, Array]:
        """Return a grid over the bulk of one marginal, and its renormalised density there."""
        marginal = self[name]
        low, quartile, high_quartile, high = marginal.ppf(np.array([1e-3, 0.25, 0.75, 1 - 1e-3]))
        reach = 5 * (high_quartile - quartile)
        grid = np.linspace(max(low, quartile - reach), min(high, high_quartile + reach), 300)
        return grid, np.exp(marginal.logpdf(grid) - marginal.log_mass)

    @cached_property
    def _table(self) -> Array | None:
        """The table of the compiled density, or None if some law has no compiled form."""
        rows = [marginal._row for marginal in self.values()]
        if self._joints or any(row is None for row in rows):
            return None
        return np.array(rows).reshape(-1, 8)

    def _logpdf_many(self, points: Array) -> Array:
        """Return the log density at each row of `points`."""
        if self._table is not None:
            return log_densities(self._table, np.ascontiguousarray(points, dtype=float))
        total = np.zeros(len(points))
        for column, name in enumerate(self.names):
            if name in self._laws:
                total += self[name].logpdf(points[:, column])
        for block, joint in self._joints:
            total += joint.logpdf(points[:, block])
        return total

    @property
    def _decoupled(self) -> "Priors":
        """Independent priors with a standard normal in place of each dependent parameter."""
        if self.independent:
            return self
        return Priors({name: self._laws.get(name, Normal()) for name in self.names})

    def _couple(self, points: Array) -> Array:
        """Map rows drawn from `_decoupled` to rows of parameters."""
        return self._map_joints(points, "from_normal")

    def _decouple(self, points: Array) -> Array:
        """Map rows of parameters to the coordinates of `_decoupled`."""
        return self._map_joints(points, "to_normal")

    def _map_joints(self, points: Array, method: str) -> Array:
        mapped = np.array(points, dtype=float) if self._joints else points
        for block, joint in self._joints:
            mapped[:, block] = getattr(joint, method)(points[:, block])
        return mapped


def _entries(key: Any, law: Any) -> dict[Any, Any]:
    """Check one item of the user's mapping, and split a joint law of independent parts."""
    names = key if isinstance(key, tuple) else (key,)
    if not all(isinstance(name, str) for name in names):
        raise InputError("a name must be a string, or a tuple of strings for a joint law.")
    if not isinstance(key, tuple):
        return {key: as_marginal(law)}
    joint = as_joint(law)
    size = len(joint.marginals if isinstance(joint, Joint) else joint)
    if size != len(names):
        raise InputError(f"the law has {size} parameters. Give as many names.")
    return {key: joint} if isinstance(joint, Joint) else dict(zip(names, joint, strict=True))


def as_priors(priors: Priors | Mapping[Any, Any]) -> Priors:
    """Accept a plain mapping wherever priors are taken, and refuse empty ones."""
    result = priors if isinstance(priors, Priors) else Priors(priors)
    if not result:
        raise InputError(
            "There are no priors. Give one for each parameter that varies, such as "
            "pe.Priors(rho=pe.Uniform(0, 1)), or an estimated_params block in the model file."
        )
    return result
