"""Trained torch modules as energies. Expected values are torch's own, with its derivatives."""

import copy
import math
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils import parametrize

from constitutive import InputError, Model, fit, from_torch, load, targets, total, trace, verify
from constitutive.generating.options import Options

DATA = Path(__file__).parents[2] / "examples" / "data"
F = np.eye(3) + np.random.default_rng(0).uniform(-0.25, 0.25, (3, 3, 3))


def excesses(I1, I2):
    return [I1 - 3, I2 - 3]


def seeded(build):
    torch.manual_seed(0)
    return build()


def layers(activation, width=4):
    return nn.Sequential(nn.Linear(2, width), activation, nn.Linear(width, 3), activation, nn.Linear(3, 1))


def require_same(model, module, call=lambda module, x: module(x)):
    """The energy and its first and second derivatives by the invariants."""
    module, points = copy.deepcopy(module).double().eval(), np.array([[0.3, 0.2], [2.5, 1.4], [0.9, 3.1]])
    found = model.evaluator().invariants(*(points + 3).T)

    def energy(x):
        return call(module, torch.stack([x, x * 0])).flatten().diff().neg().sum()

    for k, x in enumerate(torch.tensor(points)):
        first, second = torch.autograd.functional.jacobian(energy, x), torch.autograd.functional.hessian(energy, x)
        ours = [found.energy[k], *found.first.array[k], *(found.second["I1", name][k] for name in ("I1", "I2"))]
        np.testing.assert_allclose(ours, [energy(x).item(), *first, *second[0]], rtol=1e-11, atol=1e-14)


ACTIVATIONS = [
    *(nn.Softplus(beta=2), nn.Tanh(), nn.Sigmoid(), nn.ReLU(inplace=True), nn.LeakyReLU(0.2), nn.ELU(0.7), nn.SELU()),
    *(nn.CELU(0.5), nn.GELU(), nn.GELU("tanh"), nn.SiLU(), nn.Mish(), nn.PReLU(), nn.LogSigmoid(), nn.Softsign()),
    *(nn.Hardtanh(-0.3, 0.9), nn.Hardswish(), nn.Tanhshrink()),
]


@pytest.mark.parametrize("activation", ACTIVATIONS, ids=repr)
def test_each_activation(activation):
    module = seeded(lambda: layers(activation))
    require_same(Model(from_torch(module, excesses)), module)


class Positive(nn.Module):
    def forward(self, weight):
        return weight.exp()


class Convex(nn.Module):
    """Each layer also sees the inputs, and keeps its weights' sign in another way."""

    def __init__(self):
        super().__init__()
        self.skips = nn.ModuleList(nn.Linear(2, 5) for _ in range(4))
        self.mapped, self.clamped = nn.Parameter(torch.randn(5, 5)), nn.Linear(5, 5, bias=False)
        self.clipped, self.out = nn.Linear(5, 5, bias=False), nn.Linear(5, 1)
        parametrize.register_parametrization(self.out, "weight", Positive())
        self.register_buffer("scale", torch.tensor([2.0, 3.0]))

    def forward(self, x):
        x = x / self.scale
        z = functional.softplus(self.skips[0](x))
        z = functional.softplus(z @ functional.softplus(self.mapped).T / 5 + self.skips[1](x))
        z = functional.softplus(functional.linear(z, self.clamped.weight.clamp(min=0)) + self.skips[2](x))
        self.clipped.weight.data.clamp_(0)
        return self.out(functional.softplus(self.clipped(z) + self.skips[3](x)) ** 2).squeeze(-1)


def test_an_input_convex_network_keeps_its_signs_and_is_saved(tmp_path):
    module = seeded(Convex)
    before = copy.deepcopy(module.state_dict())
    Model(from_torch(module, excesses)).save(tmp_path / "convex.json")
    assert module.training and all(torch.equal(x, before[name]) for name, x in module.state_dict().items())
    model = load(tmp_path / "convex.json")
    require_same(model, module)
    bounded = {name for name, p in model.definition.parameters.items() if p.low == 0}
    assert bounded == {"mapped", "clamped_weight", "clipped_weight", "out_weight"}


class Tangled(nn.Module):
    """Residuals, gates, joins, slices, writes through a view, shared weights, and a value at rest."""

    def __init__(self):
        super().__init__()
        self.first, self.again, self.joined = nn.Linear(2, 6), nn.Linear(6, 6), nn.Linear(5, 4, bias=False)
        self.power, self.drop = nn.Parameter(torch.rand(4) + 1), nn.Dropout(0.5)
        self.register_buffer("shares", torch.rand(4))

    def raw(self, x):
        h = self.first(x)
        for _ in range(2):
            h = h + self.drop(torch.tanh(self.again(h)))
        a, b = h.chunk(2, -1)
        z = self.joined(torch.cat([a * torch.sigmoid(b), x], dim=1))
        z[:, 1] *= x[:, 0]
        return (self.shares * (1 + z * z) ** self.power).mean(-1) + torch.einsum("bi,bi->b", a, a)

    def forward(self, x):
        return self.raw(x) - self.raw(torch.zeros(1, 2).to(x.dtype))


class Apart(nn.Module):
    def __init__(self):
        super().__init__()
        self.a, self.b = nn.Linear(1, 3, bias=False), nn.Linear(1, 3, bias=False)
        self.out = nn.Linear(6, 1, bias=False)

    def forward(self, first, second):
        return self.out(torch.hstack([self.a(first).exp() - 1, functional.softplus(self.b(second))]))


class Single(nn.Module):
    def __init__(self):
        super().__init__()
        self.W, self.w = nn.Parameter(torch.randn(3, 2)), nn.Parameter(torch.randn(3))

    def forward(self, x):
        return self.w @ torch.tanh(self.W @ x) + x[0] * x[1]


@pytest.mark.parametrize(
    ("build", "call"),
    [
        (Tangled, lambda module, x: module(x)),
        (Apart, lambda module, x: module(x[:, :1], x[:, 1:])),
        (Single, lambda module, x: torch.stack([module(row) for row in x])),
    ],
)
def test_a_forward_of_ones_own(build, call):
    module = seeded(build)
    require_same(Model(from_torch(module, excesses)), module, call)


def test_two_networks_keep_their_weights_and_take_any_kinematics():
    shape, fibres = seeded(lambda: (layers(nn.Tanh()).double(), layers(nn.Softplus()).double()))
    energy = from_torch(shape, lambda I1, stretch: [I1, total(stretch**3)])
    energy += from_torch(fibres, lambda I4, J: [total((I4 - 1) ** 2), (J - 1) ** 2])
    found = Model(energy, fibres=[(1, 0, 0), (0, 1, 0)]).evaluator().continuum(F).energy
    J = np.linalg.det(F)
    bar = F / np.cbrt(J)[:, None, None]
    stretches = np.linalg.svd(bar)[1]
    first = np.stack([(stretches**2).sum(1), (stretches**3).sum(1)], 1)
    second = np.stack([(((bar**2).sum(1)[:, :2] - 1) ** 2).sum(1), (J - 1) ** 2], 1)
    at_rest = shape(torch.full((2,), 3.0).double()) + fibres(torch.zeros(2).double())
    wanted = shape(torch.tensor(first)) + fibres(torch.tensor(second)) - at_rest
    np.testing.assert_allclose(found, wanted.detach()[:, 0], rtol=1e-10)


def test_inputs_may_be_entries_of_arrays_and_of_tensors():
    module = seeded(lambda: layers(nn.Tanh()).double())
    energy = from_torch(module, lambda I4, green_strain: [(I4[1] - 1) ** 2, trace(green_strain) ** 2])
    found = Model(energy, fibres=[(1, 0, 0), (0, 1, 0)]).evaluator().continuum(F).energy
    inputs = [(F[:, :, 1] ** 2).sum(1) / np.linalg.det(F) ** (2 / 3) - 1, ((F**2).sum((1, 2)) - 3) / 2]
    wanted = module(torch.tensor(np.stack(inputs, 1) ** 2)) - module(torch.zeros(2).double())
    np.testing.assert_allclose(found, wanted.detach()[:, 0], rtol=1e-10)
    with pytest.raises(InputError, match=r"Write I4\[0\]"):
        from_torch(module, lambda I1, I4: [I1 - 3, I4 - 1])


def test_layers_are_loops():
    def lines(width):
        model = Model(from_torch(seeded(lambda: layers(nn.Softplus(), width)), excesses))
        source = next(iter(targets.generate("c", [model.definition], Options(props=True)).values()))
        return source.count("\n")

    assert lines(40) == lines(8)


@pytest.mark.slow
def test_it_passes_verify():
    assert verify(Model(from_torch(seeded(Convex), excesses)).extended("mullins", bulk=500), ["umat", "c", "torch"])


class Custom(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


@pytest.mark.parametrize(
    ("middle", "message"),
    [
        (nn.LayerNorm(4), r"operation layer_norm in LayerNorm \(the module's '1'\)"),
        (nn.BatchNorm1d(4), "batch_norm in BatchNorm1d"),
        (nn.Softmax(-1), "softmax in Softmax"),
        (Custom(lambda x: x.cumsum(-1)), "operation cumsum in Custom"),
        (Custom(lambda x: x if x.sum() > 0 else -x), "operation gt"),
        (Custom(lambda x: x - x.mean(0)), "mixes the points of a batch"),
        (Custom(lambda x: x + torch.from_numpy(np.sin(x.detach().numpy()))), "compute outside torch"),
        (Custom(lambda x: x[..., :3]), "cannot be called on 2 inputs"),
    ],
    ids=str,
)
def test_anything_else_is_refused_by_name(middle, message):
    with pytest.raises(InputError, match=message):
        from_torch(nn.Sequential(nn.Linear(2, 4), middle, nn.Linear(4, 1)), excesses)


def test_bad_arguments_are_named():
    module = seeded(lambda: layers(nn.Tanh()))
    for arguments, bounds, message in [
        ((torch.tanh, excesses), {}, "takes a torch.nn.Module"),
        ((module, lambda I1: I1), {}, "list of numbers"),
        ((nn.Linear(2, 2), excesses), {}, "one energy for each point"),
        ((module, excesses), {"9.weight": (0, 1)}, "9.weight"),
        ((module, excesses), {"2.weight": (0, math.inf)}, "'2.weight' must be at least 0"),
    ]:
        with pytest.raises(InputError, match=message):
            from_torch(*arguments, bounds=bounds)


@pytest.mark.slow
def test_a_fit_goes_on_from_it_and_throws_no_saturated_bias_away():
    curves = [DATA / f"{mode}.csv" for mode in ("uniaxial", "planar", "equibiaxial")]
    fitted = fit(Model(from_torch(seeded(lambda: layers(nn.Softplus())), excesses)), curves, starts=1)
    assert "off by 0.9%" in fitted.fit_record["verdict"][0] and abs(fitted.definition.values).max() < 1e3
