"""Results that Abaqus 2024 and ANSYS printed, reproduced from their cards after a passage through our own.

Those of Abaqus are from github.com/WonhoLee1/WHT_PRF, and those of ANSYS from its Verification Manual 2024 R2.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

from constitutive import cards, load, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")]


def through(solver, text, folder):
    (path := folder / f"given{cards.table.BUILT_IN[solver].ending}").write_text(text)
    path.write_text("\n".join(cards.card(load(path).definition, solver).draft.lines))
    return load(path)


def test_vm268(tmp_path):
    model = through("ansys", "TB,HYPER,1,,,NEO\nTBDATA,1,8\nTB,CDM,1,,3,PSE2\nTBDATA,1,2.104,30.45,0.2\n", tmp_path)
    assert simulate(model, path=[1, 3, 2, 1.5], points=1)["cauchy_stress"][2:] == pytest.approx(
        [20.823, 8.6704], rel=1e-4
    )


def test_vm234(tmp_path):
    """Cycles of growing amplitude, for 16 s."""
    text = "TB,HYPER,1,,3,OGDEN\nTBDATA,1,3*6.3e5,1.3,3*1200,5,-3e4,-2\nTB,PRONY,1,,2,SHEAR\nTBDATA,,1/3,.4,1/3,.2\n"
    steps, time = np.arange(161), np.arange(801) / 50
    ends = 1 + 0.1 * np.maximum(np.ceil(steps / 40), 1) * np.sin(steps * np.pi / 20)
    found = simulate(
        through("ansys", text, tmp_path), history={"time": time, "stretch": np.interp(time, steps / 10, ends)}
    )
    assert found["cauchy_stress"][-1] == pytest.approx(599_389, rel=1e-3)


def test_a_prony_series_of_abaqus(tmp_path):
    """test_prony_val, at Abaqus's own increments: pulled to 1.5 in a second, and held."""
    text = "*HYPERELASTIC, NEO HOOKE, MODULI=INSTANTANEOUS\n549.6, 1e-4\n"
    text += "*VISCOELASTIC, TIME=PRONY\n0.2, 0., 0.5\n0.1, 0., 2.\n0.1, 0., 10.\n"
    time = np.array([0.01, 0.02, 0.03, 0.05, 0.09, 0.17, 0.33, 0.57, 0.93, 1.47, *np.arange(2.28, 10), 10])
    expected = [16.14948, 32.21630, 48.20227, 79.93917, 142.5219, 264.4871, 498.1620, 831.3686, 1313.192, 1304.537]
    expected += [1219.068, 1171.690, 1143.310, 1123.200, 1107.940, 1095.854, 1085.955, 1077.626, 1072.372]
    evaluator, state, found = through("abaqus", text, tmp_path).evaluator(), None, []
    for stretch, dt in zip(1 + np.minimum(time, 1) / 2, np.diff(time, prepend=0), strict=True):

        def step(lateral, stretch=stretch, dt=dt, state=state):
            return evaluator.continuum(np.diag([stretch, lateral, lateral]), state, dt=dt)

        lateral = brentq(lambda x, step=step: step(x).stress[1, 1], 0.7, 1, xtol=1e-12)
        state = step(lateral).state
        found.append(step(lateral).stress[0, 0] / lateral**2)
    assert found == pytest.approx(expected, rel=1e-4)


NEO, CHAINS = "NEO HOOKE\n10., 0.1", "ARRUDA-BOYCE\n20., 7."
OGDEN, WAALS = "OGDEN, N=2\n16., 2., 4., -2.", "VAN DER WAALS\n20., 10., 0.1, 0.02"
STRAIN, SINH, REPTATION = "STRAIN\n1e-5, 1., -0.5", "HYPERB\n2.5e-5, 0.15, 2.", "BERGSTROM\n2.5e-5, 4., -1., 0.01"
WITH_SINH, WITH_REPTATION = {STRAIN: 0.5, SINH: 0.3}, {STRAIN: 0.5, REPTATION: 0.3}
THREE = {REPTATION: 0.3, STRAIN: 0.5, "BERGSTROM\n7.15e-5, 1., -0.5, 0.1": 0.15}
# The logarithmic strain under a Cauchy stress of 2: at once, and after 1000 s.
CREEP = {
    "c3d8_nh_n2": ("uniaxial", NEO, WITH_SINH, 0.0447816, 0.0451719),
    "c3d8h_ab_n2": ("uniaxial", CHAINS, WITH_SINH, 0.0323806, 0.0327559),
    "c3d8h_ab_bb_n2": ("uniaxial", CHAINS, WITH_REPTATION, 0.0323806, 0.0415758),
    "c3d8h_ab_bb_n3": ("uniaxial", CHAINS, THREE, 0.0323805, 0.0494435),
    "c3d8h_ogden_n2": ("uniaxial", OGDEN, WITH_SINH, 0.0329892, 0.0333643),
    "c3d8h_vanwaals_n2": ("uniaxial", WAALS, WITH_SINH, 0.0327416, 0.0331169),
    "cax4_nh_n2": ("equibiaxial", NEO, WITH_SINH, 0.0395883, 0.0398089),
    "cax4h_ab_n2": ("equibiaxial", CHAINS, WITH_SINH, 0.0167335, 0.0169194),
    "cax4h_ogden_bb_n2": ("equibiaxial", OGDEN, WITH_REPTATION, 0.0168293, 0.0217026),
    "cax4h_vanwaals_bb_n2": ("equibiaxial", WAALS, WITH_REPTATION, 0.0169029, 0.0218176),
    "cpe4_nh_bb_n2": ("planar", NEO, WITH_REPTATION, 0.0441367, 0.0524147),
    "cpe4h_ogden_n2": ("planar", OGDEN, WITH_SINH, 0.0249880, 0.0252651),
}


@pytest.mark.parametrize("case", CREEP)
def test_creep_of_parallel_networks(case, tmp_path):
    mode, energy, networks, *strains = CREEP[case]
    text = "*HYPERELASTIC, MODULI=INSTANTANEOUS, " + energy + "\n"
    for number, (law, share) in enumerate(networks.items(), start=1):
        text += f"*VISCOELASTIC, NONLINEAR, NETWORKID={number}, SRATIO={share}, LAW={law}\n"
    model = through("abaqus", text, tmp_path)
    time = np.concatenate([[1e-6], 1000 * (np.arange(1, 41) / 40) ** 2 + 1e-6])
    force = 2 / np.exp(np.linspace(*strains, len(time)))
    for _ in range(3):  # a history prescribes the nominal stress
        found = simulate(model, mode, history={"time": time, "nominal_stress": force})
        force = force * 2 / found["cauchy_stress"]
    assert np.log(found["stretch"][[0, -1]]) == pytest.approx(strains, rel=1e-3)
