"""Where a fitted model must be stable, and where it is not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from constitutive.checking.paths import REACH, STRETCH_MODES, Interval, mode_ends
from constitutive.checking.stability import FIRST_LOADING, Stability, stability
from constitutive.data.curve import Curve, rest
from constitutive.fitting.problem import deformations
from constitutive.fitting.problem.weighting import noise
from constitutive.fitting.settings import LEAST_STRAIN, STRETCH_LIMITS, Settings
from constitutive.language.definition import Definition

BINS = 40  # of the strain, in which a curve is searched for softening
LEAST_FALL = 0.005  # of the stress
SPREAD = 2.5  # in I1 - 3: how much sooner and later than in the measured mode a material may soften in another


@dataclass(frozen=True)
class WorkingRange:
    ends: Mapping[str, Interval]  # of the prescribed deformation, in each of check's modes
    reach: float  # the --max-stretch of a check that covers them, and goes as far as usual at least
    softening: Interval | None = None  # the I1 - 3 between which the data itself softens

    def excuses(self, distortion: np.ndarray) -> np.ndarray:
        low, high = self.softening or (np.inf, np.inf)
        return (low <= distortion) & (distortion <= high)

    def instability(self, definition: Definition) -> str:
        """In words, where `check` faults the model within these ends. Empty if nowhere."""
        places = self._places(definition, checked(definition, self.reach))
        if places and definition.state_names:  # that check also unloads from beyond them
            places = self._places(definition, stability(definition, self.ends))
        return ", ".join(places)

    def excuses_softening(self, definition: Definition) -> bool:
        """Whether the model would be faulted, were it not for the data."""
        strict = replace(self, softening=None)
        return bool(self.softening and strict._places(definition, checked(definition, self.reach)))

    def _places(self, definition: Definition, rows: Sequence[Stability]) -> list[str]:
        # Fibres, foams and flow may outrun the solver of a test, which is no fault of the material.
        can_lock = not (definition.anisotropic or definition.coupled or definition.has_branches)
        found: dict[str, float] = {}
        for row in rows:
            middle = rest(row.mode)
            for side, end, last in zip(("below", "above"), self.ends[row.mode], row.checked, strict=True):
                least, most = sorted((middle, end))
                spans = [(max(a, least), min(b, most)) for a, b in row.unstable if a < most and b > least]
                onsets = [a if side == "above" else b for a, b in spans if not self._is_shown(row, a, b)]
                if last == middle or (can_lock and abs(last - middle) < 0.98 * abs(end - middle)):
                    onsets.append(last)
                if onsets:
                    place = f"{row.mode} {side}"
                    found[place] = min([*onsets, found.get(place, np.inf)], key=lambda x: abs(x - middle))
        return [f"{place} {onset:.3g}" for place, onset in found.items()]

    def _is_shown(self, row: Stability, *ends: float) -> bool:
        mode = "uniaxial" if row.mode == "volumetric" else row.mode
        return row.branch == FIRST_LOADING and bool(
            self.excuses(deformations.distortion(mode, np.c_[list(ends)])).all()
        )


@lru_cache(maxsize=4)
def checked(definition: Definition, reach: float) -> list[Stability]:
    """The search for stable values and the verdict ask for the same."""
    return stability(definition, mode_ends(definition, reach))


def working_range(definition: Definition, curves: Sequence[Curve], settings: Settings) -> WorkingRange:
    """`curves` are those that count. `stable=True` asks for all that check tries to their largest stretch."""
    shaped = deformations.shape_changing(curves)
    strains = np.concatenate([[-LEAST_STRAIN, LEAST_STRAIN], *map(deformations.strain, shaped)])
    low, high = np.clip(settings.range or np.exp([strains.min(), strains.max()]), *STRETCH_LIMITS).tolist()
    largest = max(high, 1 / low)
    wanted = [mode_ends(definition, largest if settings.stable or settings.range else 1 + LEAST_STRAIN)]
    if settings.range:
        wanted.append({"equibiaxial": (low, high)})
    if definition.coupled:
        # A foam is crushed with hardly any stretch across, so I1 tells nothing of how far its other modes go.
        shears = [abs(curve.deformation).max() for curve in shaped if curve.mode == "simple-shear"]
        shear = max([high - 1 / high, *shears])
        wanted = wanted[:1] if settings.stable else [{"simple-shear": (-shear, shear)}]
        low, high = min(low, 1 - LEAST_STRAIN), max(high, 1 + LEAST_STRAIN)
        wanted.append(dict.fromkeys(wanted[0].keys() - {"simple-shear"} | {"uniaxial", "planar"}, (low, high)))
        wanted.append({"equibiaxial": (low**0.5, high**0.5), "volumetric": (low, high)})
    elif shaped and not settings.range:
        wanted.append(_to_distortion(max(deformations.distortion(c.mode, c.deformation).max() for c in shaped)))
    ends = {mode: np.ravel([each[mode] for each in wanted if mode in each]) for mode in mode_ends(definition, REACH)}
    reach = min(max(REACH, largest, ends["uniaxial"].max(), ends["equibiaxial"].min() ** -2), STRETCH_LIMITS[1])
    limits = mode_ends(definition, reach)
    clipped = {mode: (max(x.min(), limits[mode][0]), min(x.max(), limits[mode][1])) for mode, x in ends.items()}
    return WorkingRange(clipped, float(reach), None if settings.stable else _softening(tuple(shaped)))


def _to_distortion(most: float) -> dict[str, Interval]:
    """Each mode, both ways, to that I1 - 3."""
    path = np.geomspace(1, STRETCH_LIMITS[1], 2000)
    up = {mode: float(np.interp(most, deformations.distortion(mode, path[:, None]), path)) for mode in STRETCH_MODES}
    down = {"uniaxial": up["equibiaxial"] ** -2, "equibiaxial": up["uniaxial"] ** -0.5, "planar": 1 / up["planar"]}
    return {mode: (down[mode], up[mode]) for mode in up} | {"simple-shear": (-(most**0.5), most**0.5)}


@lru_cache(maxsize=2)
def _softening(curves: tuple[Curve, ...]) -> Interval | None:
    """Around the I1 - 3 at which a stress falls while the specimen is strained further than ever."""
    falling = []
    for curve in map(deformations.first_loading, curves):
        strain, distortion = deformations.strain(curve), deformations.distortion(curve.mode, curve.deformation)
        stress, scatter = abs(curve.stress).max(axis=1), noise(curve)
        # A general biaxial table may hold many paths, one after another.
        for side in (strain > 0, strain < 0) if curve.mode != "biaxial" else ():
            bins = np.ceil(BINS * abs(strain) / abs(strain[side]).max(initial=1e-300))
            groups = [side & (bins == k) for k in np.unique(bins[side])]
            levels = np.array([np.median(stress[rows]) for rows in groups])
            doubt = 5 * scatter / np.sqrt([rows.sum() for rows in groups])
            peaks = np.maximum.accumulate(levels)
            falls = np.flatnonzero((peaks - levels > LEAST_FALL * peaks + doubt) & (np.diff(levels, prepend=0) < 0))
            if len(falls) > 1:  # a single step down is a slip, a hold or the break
                top = levels[: falls[0]].argmax()
                falling += [distortion[groups[top]].min(), distortion[groups[falls[-1]]].max()]
    return (float(min(falling)) / SPREAD, float(max(falling)) * SPREAD) if falling else None
