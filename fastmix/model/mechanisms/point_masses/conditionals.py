"""The two distributions of a variable with atoms. Their densities are in the user's units: ``unit`` is one sd."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from fastmix.model.atoms import NO_ATOM, Atom, atom_places, is_on_atom
from fastmix.model.mechanisms.conditional import Conditional, Link, Values, randomized_scores
from fastmix.model.mechanisms.curved.conditionals import LocationScale, LogSpline
from fastmix.model.noise import sinh_arcsinh

_GOLDEN = (5**0.5 - 1) / 2  # multiples of it spread evenly over 0 to 1
_RARE = 1e-9  # the least probability that is used


class WithAtoms(Conditional):
    """A distribution with atoms. The parents set the probability of each atom, and the value off the atoms."""

    atoms: tuple[Atom, ...]

    @abstractmethod
    def chances(self, values: Values) -> np.ndarray:
        """Return the (..., A + 1) probabilities of each atom, and last of being on none."""

    def branches(self, measured: Values, x: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return (..., A + 1) what x could have been with the parents at ``values``, and the probabilities."""
        outcomes = np.broadcast_arrays(*(atom.value for atom in self.atoms), self.counterfactual(measured, x, values))
        return np.stack(outcomes, axis=-1), self.chances(values)

    def _within(self, x: np.ndarray) -> np.ndarray:
        """Move each value that is on or beyond an atom at an end of the column to the nearest that was observed."""
        for atom in (atom for atom in self.atoms if atom.side):
            x = np.where(is_on_atom([atom], x), atom.nearest, x)
        return x


@dataclass(frozen=True, eq=False)
class Hurdle(WithAtoms):
    """A hurdle distribution: an atom with a logistic probability, and otherwise a value from ``rest``.

    Its ``links`` add to the log odds of the atom. With no parents it may have two atoms.
    """

    log_odds: np.ndarray  # (..., A) of each atom against the rest
    rest: LocationScale | LogSpline
    atoms: tuple[Atom, ...]
    unit: float

    def _log_chances(self, values: Values) -> np.ndarray:
        odds = sum((link.location(values) for link in self.links), np.zeros(1))[..., None] + self.log_odds[..., None, :]
        return scipy.special.log_softmax(np.concatenate([odds, np.zeros_like(odds[..., :1])], axis=-1), axis=-1)

    def chances(self, values: Values) -> np.ndarray:
        return np.exp(self._log_chances(values))

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        places = atom_places(self.atoms, x)
        log_chance = np.take_along_axis(self._log_chances(values), places[:, None], axis=1)[:, 0]
        return log_chance + np.where(places == NO_ATOM, self.rest.log_density(values, x) - np.log(self.unit), 0)

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        chances, places = self.chances(values), atom_places(self.atoms, x)
        on_atoms = places[:, None] == np.arange(len(self.atoms))
        past_atoms = ~on_atoms & (x[:, None] > [atom.value for atom in self.atoms])
        of_rest = chances[:, -1] * scipy.special.ndtr(self.rest.normal_scores(values, x))
        below, own = ((chances[:, :-1] * which).sum(axis=1) for which in (past_atoms, on_atoms))
        return randomized_scores(of_rest + below, own)

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        places = (self.chances(values).cumsum(axis=1)[:, :-1] < rng.random((n, 1))).sum(axis=1)
        return np.choose(places, [*(atom.value for atom in self.atoms), self._within(self.rest.draw(values, n, rng))])

    def mean(self, values: Values) -> np.ndarray:
        chances = self.chances(values)
        return chances[..., :-1] @ [atom.value for atom in self.atoms] + chances[..., -1] * self.rest.mean(values)

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        """Return the counterfactual off the atom. Rows that were on it show no noise, so they get even quantiles."""
        assert isinstance(self.rest, LocationScale), "only a variable with parents can be moved by them"
        unseen = sinh_arcsinh.from_normal(scipy.special.ndtri(_even_quantiles(x)), self.rest.shape)
        noise = np.where(is_on_atom(self.atoms, x), unseen, self.rest.noise(measured, x)[0])
        return self._within(self.rest.with_noise(values, noise))

    def to_record(self) -> dict[str, Any]:
        rest = {"rest" if isinstance(self.rest, LocationScale) else "root": self.rest.to_record()}
        links = [link.to_record() for link in self.links]
        return {"links": links, "log_odds": self.log_odds, **rest, **_atoms_record(self.atoms, self.unit)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        rest = LocationScale.from_record(record["rest"]) if "rest" in record else LogSpline.from_record(record["root"])
        links = tuple(map(Link.from_record, record["links"]))
        return cls(links, np.array(record["log_odds"]), rest, _read_atoms(record), record["unit"])


@dataclass(frozen=True, eq=False)
class Tobit(WithAtoms):
    """A censored distribution: a ``latent`` value that is recorded as the bound whenever it is beyond one.

    Its `mean`, and so every effect on it, is that of the latent value. Its children depend on the recorded one.
    """

    latent: LocationScale
    atoms: tuple[Atom, ...]
    unit: float

    def _tails(self, values: Values, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the side of the bound that each value is at, or 0, and the probability of being beyond that bound."""
        places = atom_places(self.atoms, x)
        sides = np.array([*(atom.side for atom in self.atoms), 0])[places]
        thresholds = np.array([*(atom.threshold for atom in self.atoms), 0.0])[places]
        return sides, sinh_arcsinh.tail(self.latent.noise(values, thresholds)[0], self.latent.shape, sides)

    def _recorded(self, latent: np.ndarray) -> np.ndarray:
        for atom in self.atoms:
            latent = np.where(atom.side * (latent - atom.threshold) > 0, atom.value, latent)
        return latent

    def log_density(self, values: Values, x: np.ndarray) -> np.ndarray:
        sides, tails = self._tails(values, x)
        return np.where(sides == 0, self.latent.log_density(values, x) - np.log(self.unit), np.log(tails))

    def normal_scores(self, values: Values, x: np.ndarray) -> np.ndarray:
        sides, tails = self._tails(values, x)
        return np.where(sides == 0, self.latent.normal_scores(values, x), -sides * randomized_scores(0 * tails, tails))

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._recorded(self.latent.draw(values, n, rng))

    def mean(self, values: Values) -> np.ndarray:
        return self.latent.mean(values)

    def counterfactual(self, measured: Values, x: np.ndarray, values: Values) -> np.ndarray:
        """Return the counterfactual within the bounds, at x's own quantile there. Censored rows get even ones."""
        below, within = self._mass_below_and_within(measured)
        quantile = (scipy.special.ndtr(self.latent.normal_scores(measured, x)) - below) / within
        quantile = np.where(is_on_atom(self.atoms, x), _even_quantiles(x), quantile.clip(0, 1))
        below, within = self._mass_below_and_within(values)
        normal = scipy.special.ndtri((below + quantile * within).clip(_RARE, 1 - _RARE))
        return self._within(self.latent.with_noise(values, sinh_arcsinh.from_normal(normal, self.latent.shape)))

    def chances(self, values: Values) -> np.ndarray:
        """Return the probabilities of each bound and of lying within them, leaving out the contamination."""
        scores = (atom.side * self.latent.normal_scores(values, np.array([atom.threshold])) for atom in self.atoms)
        beyond = [scipy.special.ndtr(-score) for score in scores]
        return np.stack([*beyond, np.maximum(1 - sum(beyond), _RARE)], axis=-1)

    def _mass_below_and_within(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        chances = self.chances(values)
        return chances[..., 0] * (self.atoms[0].side < 0), chances[..., -1]

    def typical(self, values: Values) -> np.ndarray:
        return self._recorded(self.latent.typical(values))

    def to_record(self) -> dict[str, Any]:
        return {"latent": self.latent.to_record(), **_atoms_record(self.atoms, self.unit)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        latent = LocationScale.from_record(record["latent"])
        return cls(latent.links, latent, _read_atoms(record), record["unit"])


def _even_quantiles(x: np.ndarray) -> np.ndarray:
    """Return a number for each row, such that they are spread evenly between 0 and 1."""
    return ((np.arange(x.shape[-1]) + 0.5) * _GOLDEN) % 1


def _atoms_record(atoms: Sequence[Atom], unit: float) -> dict[str, Any]:
    return {"atoms": [atom._asdict() for atom in atoms], "unit": unit}


def _read_atoms(record: Mapping[str, Any]) -> tuple[Atom, ...]:
    return tuple(Atom(**atom) for atom in record["atoms"])
