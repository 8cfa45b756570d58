"""L-BFGS on any device. ``torch.optim`` loads the compiler, which takes longer than most of these fits."""

from collections import deque
from collections.abc import Callable

from torch import Tensor

MEMORY = 10
HALVINGS = 30


def minimise(
    objective: Callable[[Tensor], tuple[float, Tensor]],
    x: Tensor,
    max_iter: int,
    tolerance: float,
    tick: Callable[[], object],
) -> tuple[Tensor, float, int]:
    """Descend until ``MEMORY`` steps together gain less than ``tolerance``.

    ``objective`` gives a value and its gradient. Returns the point, its value and the number of steps.
    """
    value, gradient = objective(x)
    values = [value]
    history: deque[tuple[Tensor, Tensor, float]] = deque(maxlen=MEMORY)
    while len(values) <= max_iter and (len(values) <= MEMORY or values[-MEMORY - 1] - value > tolerance):
        tick()
        step = -_newton(gradient, history)
        slope = float((step * gradient).sum())
        for _ in range(HALVINGS):
            new_value, new_gradient = objective(x + step)
            if new_value < value + 1e-4 * slope:
                break
            step, slope = step / 2, slope / 2
        else:
            break
        change = new_gradient - gradient
        curvature = float((step * change).sum())
        if curvature > 0:
            history.append((step, change, curvature))
        else:
            history.clear()
        x, value, gradient = x + step, new_value, new_gradient
        values.append(value)
    return x, value, len(values) - 1


def _newton(gradient: Tensor, history: deque[tuple[Tensor, Tensor, float]]) -> Tensor:
    """Multiply by the inverse Hessian that the last steps suggest (the two-loop recursion)."""
    if not history:
        return gradient / gradient.abs().max().clamp(min=1e-300)
    direction, shares = gradient, []
    for step, change, curvature in reversed(history):
        shares.append((step * direction).sum() / curvature)
        direction = direction - shares[-1] * change
    _, change, curvature = history[-1]
    direction = direction * (curvature / change.square().sum())
    for (step, change, curvature), share in zip(history, reversed(shares), strict=True):
        direction = direction + (share - (change * direction).sum() / curvature) * step
    return direction
