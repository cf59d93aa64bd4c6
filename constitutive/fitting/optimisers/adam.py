"""The training recipe of Zlatić and Čanađija (2024): Adam, a validation split and early stopping. No penalty."""

import zlib

import numpy as np

from constitutive import library
from constitutive.errors import InputError
from constitutive.fitting.problem.least_squares import Problem
from constitutive.fitting.problem.objective import Watch, size_of
from constitutive.language.symbols import parameter_symbol

RATE = 1e-3
VALIDATION_SHARE = 0.25
PATIENCE = 20_000  # epochs without a better validation loss
PAPERS_FORMULAS = {
    library.formula_of(library.ENTRIES[name]).expression
    for name in ("network", "separated-network", "subnetwork", "subnetwork-fixed")
}


def train(problem: Problem, x: np.ndarray, watch: Watch | None) -> tuple[np.ndarray, float]:
    """The parameters with the best validation score, and that score."""
    import torch

    generator = np.random.default_rng([problem.settings.seed, zlib.crc32(x.tobytes())])
    x, held_out = paper_start(problem, x, generator), validation_rows(problem, generator)
    theta = torch.from_numpy(x)  # shares its memory
    optimiser = torch.optim.Adam([theta], lr=RATE)
    # Both factors scale a sum over some of the rows up to one over all of them.
    training = ~held_out / np.mean(~held_out)
    to_score = 1 / size_of(problem) ** 2 / held_out.mean()
    best, best_score, best_epoch = x.copy(), np.inf, 0
    for epoch in range(problem.settings.epochs + 1):
        residuals, gradient = _evaluated(problem, x, training)
        if epoch == 0 and not np.isfinite(gradient).all():
            raise InputError("Adam has no finite gradient at its start. Give other values, or use Gauss-Newton.")
        if (score := float(residuals[held_out] @ residuals[held_out] * to_score)) < best_score:
            best, best_score, best_epoch = x.copy(), score, epoch
            if watch:
                watch(best, score)
        if epoch - best_epoch >= PATIENCE or not np.isfinite(gradient).all():
            break
        theta.grad = torch.from_numpy(gradient)
        optimiser.step()
        np.clip(x, problem.low, problem.high, out=x)
    return best, best_score


def paper_start(problem: Problem, x: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Glorot-normal weights. In the paper's networks, alpha and a start at 0, and zeta_max and iota at 1."""
    networks = PAPERS_FORMULAS.intersection(problem.definition.expressions())
    values = []
    for name, parameter in problem.definition_at(x).parameters.items():
        value, in_network = parameter.value, any(network.has(parameter_symbol(name)) for network in networks)
        if parameter.random or (in_network and name == "w5"):
            value = parameter.drawn(generator)
        elif in_network and name.partition("_")[0] in ("alpha", "a"):
            value = np.zeros_like(value)
        elif name in ("zeta_max", "iota") and networks:
            value = np.ones_like(value)
        values.append(value.ravel())
    return np.clip(np.concatenate(values)[problem.is_free], problem.low, problem.high)


def validation_rows(problem: Problem, generator: np.random.Generator) -> np.ndarray:
    """A random share of the points. The two stresses of a biaxial point stay together."""
    widths = np.concatenate([np.full(len(curve.stress), curve.stress.shape[1]) for curve in problem.curves])
    held_out = np.repeat(generator.permutation(len(widths)) < VALIDATION_SHARE * len(widths), widths)
    specimens, curves = problem.predictor.specimens, problem.curves
    across = [held_out[specimens[k]][:: curves[k].stress.shape[1]] for k in problem.predictor.laterals]
    return np.concatenate([held_out, *across])


def _evaluated(problem: Problem, x: np.ndarray, training: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All residuals, and the gradient of the training loss."""
    if not problem.predictor.explicit:
        residuals = problem.residuals(x)
        return residuals, 2 * (training * residuals) @ problem.jacobian(x)
    import torch

    values = torch.tensor(problem.values(x)[:, None], requires_grad=True)
    stress = problem.predictor.in_torch.differentiable(values)
    residuals = problem.weights * (stress.detach().numpy() - problem.measured)
    (gradient,) = torch.autograd.grad(stress, values, torch.from_numpy(2 * training * problem.weights * residuals))
    return residuals, gradient.numpy()[problem.is_free, 0]
