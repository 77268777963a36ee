"""What users should know about a classical fit with predictors."""

import numpy as np

from panelsc.solvers.predictor_weights.nested import NestedSolution

# Donor weights this close count as the same answer.
WEIGHT_TOLERANCE = 0.002
FELL_BACK = (
    "Synth's inner solver met a singular system, where R stops with an error, so the exact "
    "solver was used instead."
)


def nested_notes(
    found: NestedSolution, exact: bool, loss_name: str | None = "loss_v"
) -> dict[str, str]:
    """Without a `loss_name`, no other V could have done better."""
    loss = _loss_note(found, loss_name) if loss_name else {}
    return loss | _rounding_note(found) | _inner_notes(found, exact)


def _rounding_note(found: NestedSolution) -> dict[str, str]:
    if found.spread <= WEIGHT_TOLERANCE:
        return {}
    return {
        "rounding_sensitive": "Rounding alone moves the weights from Synth's search by up to "
        f"{found.spread:.3f}, so R's answer can change with the order of the donors. This is the "
        "median outcome."
    }


def _loss_note(found: NestedSolution, name: str) -> dict[str, str]:
    if found.loss_v <= 1.05 * found.lower_bound or found.loss_v == 0:
        return {}
    return {
        "above_lower_bound": f"{name} is {found.loss_v:.6g}, against a lower bound of "
        f"{found.lower_bound:.6g} from matching the outcomes alone. v='global' looks for the V "
        "that comes closest."
    }


def _inner_notes(found: NestedSolution, exact: bool) -> dict[str, str]:
    if not found.unique:
        chosen = "fit the outcomes best" if exact else "are where Synth's solver stops"
        return {
            "not_unique": "The weights are not unique: others match the predictors equally well "
            f"and may give another effect. These {chosen}."
        }
    distance = np.abs(found.weights - found.exact_weights).max()
    if distance <= 0.01:
        return {}
    return {
        "inner_not_solved": "W does not solve the inner problem for this V, because Synth's "
        f"solver stops early: loss_w is {found.loss_w:.3g}, the minimum is "
        f"{found.exact_loss_w:.3g}, and the exact weights differ by up to {distance:.2f}. "
        "v='global' gives weights that do solve it."
    }
