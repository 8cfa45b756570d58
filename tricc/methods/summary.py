"""One typed account of a fitted model, from which the command and the report take their words."""

import math
from dataclasses import dataclass

import numpy as np

from tricc.methods.base import TripletClusterer
from tricc.support.names import METHODS
from tricc.support.words import STRUCTURE_NOUNS, STRUCTURES, counted

FIRM = 0.8  # a verdict with a smaller share of the resamples is borderline
RARE = 0.1  # the share of the resamples, at most, that the range of k leaves out at either end


@dataclass(frozen=True)
class Summary:
    """What a fit found. A figure that its method, or the release that fitted it, does not give is None."""

    method: str
    model: str | None  # "flat" or "graded"
    sizes: list[int]  # of the clusters, the largest first
    k_was_given: bool
    structure: str | None
    structure_confidence: float | None
    runner_up: str  # the commonest other structure among the resamples
    level_support: dict[int, float] | None
    noise: float | None
    separation: float | None
    cost: int
    lower_bound: int | None
    other_levels: list[int]
    weighs_workers: bool
    seed: int | None
    device: str | None

    @property
    def k(self) -> int:
        return len(self.sizes)

    @property
    def borderline(self) -> bool:
        return self.structure_confidence is not None and self.structure_confidence < FIRM

    @property
    def verdict(self) -> tuple[str, str] | None:
        """The structure in a few words, and what that means."""
        if self.structure is None:
            return None
        if not self.borderline:
            return STRUCTURES[self.structure]
        both = (noun for name, noun in STRUCTURE_NOUNS.items() if name in (self.structure, self.runner_up))
        return (
            f"The result is borderline between {' and '.join(both)}.",
            f"Only {self.structure_confidence:.0%} of the resamples show {STRUCTURE_NOUNS[self.structure]}.",
        )

    @property
    def level_range(self) -> tuple[int, int] | None:
        """The numbers of clusters that resamples chose, but for rare ones. None if k is the only one."""
        if not self.level_support:
            return None
        levels, shares = np.array(sorted(self.level_support.items())).T
        usual = levels[(shares.cumsum() > RARE + 1e-9) & (shares[::-1].cumsum()[::-1] > RARE + 1e-9)]
        usual = usual if self.k_was_given else np.append(usual, self.k)
        return None if (usual == self.k).all() else (int(usual.min()), int(usual.max()))

    @property
    def in_resamples(self) -> str:
        """Such as " (9 to 12 in resamples)"; empty if the resamples agree."""
        if self.level_range is None:
            return ""
        span = " to ".join(f"{k:,}" for k in dict.fromkeys(self.level_range))
        return f" (as asked; resamples choose {span})" if self.k_was_given else f" ({span} in resamples)"

    @property
    def clusters(self) -> str:
        """Such as "12 clusters (9 to 12 in resamples)"."""
        return counted(self.k, "cluster") + self.in_resamples


def summarise(model: TripletClusterer) -> Summary:
    settings = model.get_params()
    chosen = (each for each in model.candidates_ or () if each.n_clusters == model.n_clusters_)
    return Summary(
        method=_method_name(model),
        model={"flat": "flat", "block": "graded"}.get(model.model_ or ""),
        sizes=np.bincount(model.labels_[model.labels_ >= 0]).tolist(),
        k_was_given=settings.get("n_clusters") is not None,
        structure="none" if model.model_ == "none" else model.structure_,  # 0.1.0 had no structure_
        structure_confidence=model.structure_confidence_,
        runner_up=next(
            each for each in (*(model._structure_support or ()), *STRUCTURES) if each != model.structure_
        ),
        level_support=model.level_support_,
        noise=_finite(model.noise_),
        separation=_finite(next((each.separation for each in chosen), None)),
        cost=model.cost_,
        lower_bound=model.lower_bound_,
        other_levels=list(model.alternatives_ or ()),
        weighs_workers=model.attention_ is not None,
        seed=int(model.random_state) if isinstance(model.random_state, int | np.integer) else None,
        device=model.device_,
    )


def _method_name(model: TripletClusterer) -> str:
    name, settings = type(model).__name__, model.get_params()
    fitting = (
        key for key, (own, fixed) in METHODS.items() if own == name and fixed.items() <= settings.items()
    )
    return next(fitting, name)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
