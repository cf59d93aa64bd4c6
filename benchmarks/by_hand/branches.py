"""Springs in series, in JAX tuned for speed: an array for each entry, and Newton's method kept out of the derivatives.

The stretches come from Cardano's formula, which is far quicker than `eigh`, and gives NaN where two coincide.
Each step takes F and the state as we store it, and gives P, its derivative by each entry of F, and the new state.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

STEEL = {"mu": 8e4, "K": 1.6e5}
RUBBER = {"mu": 0.3, "lambda_m": 5.0, "ratio": 1.5, "tau": 0.01, "m": 4.0, "c": -0.9, "xi": 0.01, "K": 20.0}
LANGEVIN = 1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750
THREE = range(3)


def _matrix(entry):
    return [[entry(i, j) for j in THREE] for i in THREE]


def _product(A, B):
    return _matrix(lambda i, j: sum(A[i][k] * B[k][j] for k in THREE))


def _cofactor(A):
    return _matrix(lambda i, j: A[i - 2][j - 2] * A[i - 1][j - 1] - A[i - 2][j - 1] * A[i - 1][j - 2])


def _square_size(A):
    return sum(x**2 for row in A for x in row)


def _volume(F):
    return sum(x * y for x, y in zip(F[0], _cofactor(F)[0], strict=True))


def _trial(F, back):
    """The logarithmic elastic strains if nothing flowed, with J and I1."""
    J, Fe = _volume(F), _product(F, back)
    scale = jnp.exp(-2 / 3 * jnp.log(J))
    I1, I2 = scale * _square_size(Fe), scale**2 * _square_size(_cofactor(Fe))
    radius = jnp.sqrt(I1**2 - 3 * I2) / 3
    angle = jnp.arccos((2 * I1**3 - 9 * I1 * I2 + 27) / (54 * radius**3)) / 3
    first, second = (jnp.log(I1 / 3 + 2 * radius * jnp.cos(angle + k * 2 * np.pi / 3)) / 2 for k in range(2))
    return [first, second, -first - second], J, scale * _square_size(F)


def _von_mises(deviator):
    return jnp.sqrt(1.5 * sum(x**2 for x in deviator))


def _root(residual, start):
    """For one or two unknowns. One more step, with its Jacobian held, gives the root its derivatives."""

    def step(x, held):
        here, linear = jax.linearize(residual, x)
        columns = held([linear([jnp.full_like(y, i == k) for i, y in enumerate(x)]) for k in range(len(x))])
        if len(x) == 1:
            return [x[0] - here[0] / columns[0][0]]
        (a, c), (b, d) = columns
        per_determinant = 1 / (a * d - b * c)
        return [
            x[0] - (d * here[0] - b * here[1]) * per_determinant,
            x[1] - (a * here[1] - c * here[0]) * per_determinant,
        ]

    def advance(carried):
        new = jax.lax.stop_gradient(step(carried[0], lambda x: x))
        return new, sum(abs(x - y) for x, y in zip(new, carried[0], strict=True)).max()

    found = jax.lax.while_loop(lambda carried: carried[1] > 1e-9, advance, (jax.lax.stop_gradient(start), 1.0))[0]
    return step(found, jax.lax.stop_gradient)


def _step(returned, forces, F, state):
    """`returned` gives the elastic strains and their stresses, and `forces` the slopes of the rest, by J and I1."""
    Fi = _matrix(lambda i, j: state[3 * i + j] + (i == j))
    back = [list(column) for column in zip(*_cofactor(Fi), strict=True)]

    def stress(F):
        (trial, J, I1), pull = jax.vjp(lambda F: _trial(F, back), F)
        elastic, tau = returned(trial, Fi)
        return pull((tau, *forces(J, I1)))[0], (trial, elastic, tau, J)

    P, linear, (trial, elastic, tau, J) = jax.linearize(stress, F, has_aux=True)
    # A loop over the nine directions is twice as quick as writing them out, or as vmap.
    units = jnp.eye(9).reshape(3, 3, 9, 1) * jnp.ones_like(J)
    tangent = jax.lax.map(linear, _matrix(lambda i, j: units[i, j]))

    # exp(flow) is the quadratic in the trial Ce that has the right eigenvalues.
    Fe, scale = _product(F, back), jnp.exp(-2 / 3 * jnp.log(J))
    Ce = _matrix(lambda i, j: scale * sum(Fe[k][i] * Fe[k][j] for k in THREE))
    flow = [a - b for a, b in zip(trial, elastic, strict=True)]
    x, y = [jnp.exp(2 * e) for e in trial], [jnp.exp(e) for e in flow]
    slope = (y[1] - y[0]) / (x[1] - x[0])
    curvature = ((y[2] - y[1]) / (x[2] - x[1]) - slope) / (x[2] - x[0])
    first, second = (_matrix(lambda i, j, root=root: Ce[i][j] - root * (i == j)) for root in x[:2])
    both = _product(first, second)
    new = _product(_matrix(lambda i, j: y[0] * (i == j) + slope * first[i][j] + curvature * both[i][j]), Fi)
    stored = [new[i][j] - (i == j) for i, j in np.ndindex(3, 3)]
    return P, tangent, [*stored, state[9] + _von_mises(flow) * 2 / 3, _von_mises(tau)]


def von_mises(F, state):
    mu, K = STEEL["mu"], STEEL["K"]

    def returned(trial, _):
        size = 2 * mu * _von_mises(trial)

        def excess(flow):
            return size - 3 * mu * flow - (350 - 100 * jnp.exp(-10 * (state[9] + flow)))

        (flow,) = _root(lambda x: [excess(x[0])], [jnp.zeros_like(size)])
        kept = 1 - 3 * mu * jnp.maximum(flow, 0) / size
        return [kept * e for e in trial], [2 * mu * kept * e for e in trial]

    return _step(returned, lambda J, I1: (K * jnp.log(J) / J, jnp.zeros_like(I1)), F, state)


def bergstrom_boyce(F, state, dt):
    mu, limit, ratio, tau, m, c, xi, K = RUBBER.values()

    def slope(I1):
        return mu * sum(i * a * I1 ** (i - 1) / limit ** (2 * i - 2) for i, a in enumerate(LANGEVIN, 1))

    def kirchhoff(first, second):
        squares = [jnp.exp(2 * first), jnp.exp(2 * second)]
        squares.append(1 / (squares[0] * squares[1]))
        I1 = sum(squares)
        return [2 * ratio * slope(I1) * (x - I1 / 3) for x in squares]

    def imbalance(trial, fluidity, e):
        stresses = kirchhoff(*e)
        compliance = fluidity * _von_mises(stresses) ** int(m - 1)
        return [e[k] - trial[k] + compliance * stresses[k] for k in range(2)]

    def returned(trial, Fi):
        probe = kirchhoff(1 / 1024, -1 / 1024)
        modulus = 256 * (probe[0] - probe[1])
        fluidity = 1.5 * dt / tau * (jnp.sqrt(_square_size(Fi) / 3) - 1 + xi) ** c / (3 * modulus) ** m
        first, second = _root(partial(imbalance, trial, fluidity), trial[:2])
        return [first, second, -first - second], kirchhoff(first, second)

    return _step(returned, lambda J, I1: (K * (J - 1), slope(I1)), F, state)
