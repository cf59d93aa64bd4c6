"""Jobs in the real CalculiX."""

import re
from itertools import product

import numpy as np
import pytest

from constitutive import Model, energy, load, simulate, targets
from constitutive.generating.options import Options
from constitutive.laboratory.experiment import Loading
from constitutive.laboratory.specimen import Specimen
from constitutive.library.volumetric import bulk
from constitutive.targets.abaqus import native
from examples import calculix
from tests.programs import needs_calculix  # noqa: F401
from tests.targets.test_one_element_job import header

pytestmark = pytest.mark.solver

TIGHT = "*CONTROLS, PARAMETERS=FIELD\n1e-7, 1e-7\n"
REACTIONS = "*NODE PRINT, NSET=PULLED, TOTALS=ONLY\nRF\n*END STEP\n"


def block(n):
    """A unit cube of n**3 bricks, with the faces x = 0, x = 1, y = 0 and z = 0 as sets."""
    number = np.arange(1, (n + 1) ** 3 + 1).reshape((n + 1,) * 3)
    lines = ["*NODE, NSET=NALL", *(f"{k}, {x / n}, {y / n}, {z / n}" for (x, y, z), k in np.ndenumerate(number))]
    lines.append("*ELEMENT, TYPE=C3D8, ELSET=EALL")
    for k, (x, y, z) in enumerate(product(range(n), repeat=3), start=1):
        corners = [number[x + i, y + j, z + m] for m in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
        lines.append(", ".join(map(str, [k, *corners])))
    for name, face in {"HELD": number[0], "PULLED": number[-1], "SIDE": number[:, 0], "BASE": number[..., 0]}.items():
        lines += [f"*NSET, NSET={name}", *map(str, face.flat)]
    return "\n".join(lines) + "\n"


def clamped(card, material, section="", static="*STATIC, DIRECT\n0.1, 1.", move=(0.8, 0.4, 0.1), controls=TIGHT):
    """Both ends are glued, and one is pulled and sheared."""
    moves = "".join(f"PULLED, {axis}, {axis}, {u}\n" for axis, u in enumerate(move, start=1))
    return (
        f"{block(3)}{card}*SOLID SECTION, ELSET=EALL, MATERIAL={material}{section}\n*BOUNDARY\nHELD, 1, 3\n"
        f"*STEP, NLGEOM\n{controls}{static}\n*BOUNDARY\n{moves}{REACTIONS}"
    )


def uniaxial(ccx):
    section = f"*SOLID SECTION, ELSET=EALL, MATERIAL={ccx.material}\n"
    return f"{block(1)}{ccx.card}{section}*BOUNDARY\nHELD, 1, 1\nSIDE, 2, 2\nBASE, 3, 3\n"


def gap(found, wanted):
    return (abs(found - wanted).max(axis=-1) / abs(wanted).max(axis=-1)).max()


@pytest.mark.parametrize(
    ("name", "built_in"),
    [
        ("mooney-rivlin", "MOONEY-RIVLIN\n0.3, 0.05, 0.1"),
        # CalculiX puts a value of its own in the place of a D of 0.
        ("ogden", "OGDEN, N=3\n0.4095, 1.3, 0.003, 5., 0.01, -2., 0.1, 1e30\n1e30"),
    ],
)
def test_ours_match_the_built_in_models_with_no_more_iterations(name, built_in, tmp_path):
    ccx = calculix.link(load(f"{name}+bulk").replace(K=20), tmp_path)
    for controls in (TIGHT, ""):
        ours = ccx.run(clamped(ccx.card, ccx.material, controls=controls))
        theirs = ccx.run(clamped(f"*MATERIAL, NAME=OWN\n*HYPERELASTIC, {built_in}\n", "OWN", controls=controls))
        print(name, gap(ours.reactions, theirs.reactions), sum(ours.iterations), sum(theirs.iterations))
        assert len(ours.reactions) == 10
        assert gap(ours.reactions, theirs.reactions) < 1e-5
        assert sum(ours.iterations) <= sum(theirs.iterations)


@pytest.mark.parametrize(
    "name", ["arruda-boyce+simo-taylor-bulk", "haines-wilson+polynomial-bulk", "ogden+polynomial-bulk"]
)
def test_the_native_card_gives_what_our_routine_does(name, tmp_path):
    model = load(name).replace(K=20)
    model = model.replace(C11=0.004, C02=0.001) if "C11" in model.parameters else model
    ccx = calculix.link(model, tmp_path, props=True)
    cards = (ccx.card, ccx.material), (native.card(model.definition), ccx.material.removeprefix("USER_"))
    ours, theirs = (ccx.run(clamped(*card, static="*STATIC, DIRECT\n0.2, 1.", move=(0.25, 0.3, 0.1))) for card in cards)
    assert gap(ours.reactions, theirs.reactions) < 1e-5


def test_our_hyperfoam_matches_the_built_in_one_on_a_block_crushed_unevenly(tmp_path):
    model = load("hyperfoam").replace(mu=(160, 20), alpha=(4, -2), nu=(0, 0.2))
    ccx = calculix.link(model, tmp_path)
    built_in = "*MATERIAL, NAME=FOAM\n*HYPERFOAM, N=2\n160., 4., 20., -2., 0., 0.2\n"
    cards = (ccx.card, ccx.material), (built_in, "FOAM"), (native.card(model.definition), "HYPERFOAM")
    ours, theirs, written = (ccx.run(clamped(*card, move=(-0.5, 0.2, 0.1))).reactions for card in cards)
    assert len(ours) == 10
    assert gap(ours, theirs) < 1e-5
    assert gap(written, theirs) < 1e-5


@pytest.mark.parametrize(
    ("name", "tangent"),
    [("ogden+mullins", "consistent"), ("ogden+mullins", "frozen"), ("neo-hooke+mullins+permanent-set", "consistent")],
)
def test_a_cyclic_job_matches_simulate(name, tangent, tmp_path):
    # In kPa, because CalculiX takes any residual force below 1e-6 for zero.
    moduli = {"mu": (630, 1.2, -10)} if "ogden" in name else {"C10": 300, "mu_r": 100}
    model, path = load(f"{name}+bulk").replace(K=5e4, iota=1e3, **moduli), [1, 2, 1.2, 3, 1.1, 2.5]
    ccx = calculix.link(model, tmp_path, tangent)
    deck = uniaxial(ccx)
    for stretch in path[1:]:
        deck += f"*STEP, NLGEOM\n{TIGHT}*STATIC, DIRECT\n0.05, 1.\n*BOUNDARY\nPULLED, 1, 1, {stretch - 1:.3f}\n"
        deck += f"*EL PRINT, ELSET=EALL\nSDV\n{REACTIONS}"
    job, wanted = ccx.run(deck), simulate(model, "uniaxial", path, points=20)
    damage = [table[0, 3] for table in job.printed["internal state variables"]]
    # A tensor of state depends on the increments, so take the job's own, which simulate would subdivide.
    same_steps = Specimen(model.definition, "uniaxial", converged=False)
    found = same_steps.follow(Loading("uniaxial", wanted["stretch"][1:, None], None, None))
    stress = found.stress[:, 0]
    print(name, tangent, gap(job.reactions[:, 0], stress), sum(job.iterations))
    assert gap(job.reactions[:, 0], stress) < 1e-6
    np.testing.assert_allclose(damage, found.state[:, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "props"),
    [
        ("holzapfel-gasser-ogden+mullins+bulk", True),
        ("neo-hooke+mullins+permanent-set+bulk", True),
        ("neo-hooke+maxwell:1+wlf+bulk", True),
        ("network:8+bulk", False),
    ],
)
def test_the_one_element_deck_gives_the_answer_in_its_header(name, props, tmp_path):
    model = load(name)
    if not props:
        model = model.replace(w1=(0.5,) * 8, w2=(0.1,) * 8, w3=(4.0,) * 8)
    ccx = calculix.link(model, tmp_path, props=props)
    deck = next(tmp_path.glob("*_check.inp")).read_text()
    found = ccx.run(deck).reactions
    np.testing.assert_allclose([*found[:, 0], found[-1, 1]], header(deck), rtol=1e-5)


CONTAINS = "      CONTAINS\n"
SWAPPED_SHEARS = "      STRE(5:6) = STRE([6, 5])\n"
# S is turned as if it belonged to the deformed body: by the spin of F, which is its rotation to first order.
TURNED = """      BLOCK
      DOUBLE PRECISION :: R(3, 3), S(9)
      R = (XKL - TRANSPOSE(XKL))/2 + RESHAPE([1,0,0,0,1,0,0,0,1], [3,3])
      S = STRE([1, 4, 5, 4, 2, 6, 5, 6, 3])
      S = [MATMUL(R, MATMUL(RESHAPE(S, [3, 3]), TRANSPOSE(R)))]
      STRE = S([1, 5, 9, 2, 3, 6])
      END BLOCK
"""


@pytest.mark.parametrize("fault", ["I1 and I2", "shears", "frame"])
def test_the_one_element_deck_shows_a_planted_fault_that_planar_tension_hides(fault, tmp_path):
    model = load("mooney-rivlin+bulk").replace(C10=0.3, C01=0.05, K=1000)
    routine, _, deck = (path.read_text() for path in model.compile("calculix", tmp_path))
    faulty = {
        "I1 and I2": routine.replace("C10 = 0.3d0", "C10 = 0.05d0").replace("C01 = 0.05d0", "C01 = 0.3d0"),
        "shears": routine.replace(CONTAINS, SWAPPED_SHEARS + CONTAINS, 1),
        "frame": routine.replace(CONTAINS, TURNED + CONTAINS, 1),
    }
    (tmp_path / "faulty.f").write_text(faulty[fault])
    found = calculix.Calculix(calculix.build(tmp_path / "faulty.f"), "", "").run(deck).reactions
    gaps = abs(np.append(found[:, 0], found[-1, 1]) / header(deck) - 1)
    print(fault, gaps)
    assert gaps[:2].max() < 1e-3
    assert gaps[2:].max() > 0.02


def test_umat_refuses_to_serve_calculix_which_would_turn_its_stress(tmp_path):
    routine = load("neo-hooke+bulk").compile("umat", tmp_path)[0]
    routine.write_text(routine.read_text() + (tmp_path / "abaqus_stubs.f").read_text())
    card = "*MATERIAL, NAME=ABAQUSNLRUBBER\n*USER MATERIAL, CONSTANTS=1\n0., 0.\n"
    with pytest.raises(RuntimeError, match="needs --target calculix"):
        calculix.Calculix(calculix.build(routine), "", "").run(clamped(card, "ABAQUSNLRUBBER"))


def test_fibres_follow_the_orientation(tmp_path):
    @energy
    def cord(I1, I4):
        return 0.2 * (I1 - 3) + (I4[0] - 1) ** 2

    def reactions(fibre, orientation=""):
        ccx = calculix.link(Model(cord, volumetric=bulk, fibres=[fibre]).replace(K=20), tmp_path)
        deck = clamped(
            ccx.card + orientation, ccx.material, ", ORIENTATION=TURNED" * bool(orientation), move=(0.2, 0.1, 0)
        )
        return ccx.run(deck).reactions

    # Both put the local axes along z, x and y. The cylinder's axis is so far off that its radius hardly turns.
    turned = reactions((2, 3, 1))
    assert gap(reactions((1, 2, 3), "*ORIENTATION, NAME=TURNED\n0, 0, 2, 1, 0, 5\n"), turned) < 1e-6
    assert gap(reactions((1, 2, 3), "*ORIENTATION, NAME=TURNED, SYSTEM=C\n0, 0, -1e8, 0, 1, -1e8\n"), turned) < 1e-6
    assert gap(reactions((1, 2, 3)), turned) > 0.01


def test_a_step_past_the_locking_stretch_is_cut_back_and_the_job_ends_well(tmp_path):
    ccx = calculix.link(load("gent+bulk").replace(Jm=2, K=20), tmp_path)
    deck = uniaxial(ccx) + f"*STEP, NLGEOM\n{TIGHT}*STATIC\n1., 1.\n*CLOAD\nPULLED, 1, 0.5\n"
    job = ccx.run(deck + "*NODE PRINT, NSET=PULLED\nU\n*END STEP\n")
    stretch = 1 + job.printed["displacements"][-1][0, 1]
    assert "requested by a material user routine" in job.log
    force = simulate(load("gent+bulk").replace(Jm=2, K=20), "uniaxial", [1, stretch], points=1)["nominal_stress"][-1]
    assert force == pytest.approx(2, rel=1e-4)


def test_several_materials_in_one_job(tmp_path):
    models = [load("neo-hooke+bulk"), load("mooney-rivlin+mullins+bulk")]
    texts = targets.generate("calculix", [model.definition for model in models], Options())
    (tmp_path / "both.f").write_text(texts["materials_calculix.f"])
    ccx = calculix.Calculix(calculix.build(tmp_path / "both.f"), "", "")
    decks = [text for name, text in texts.items() if name.endswith("_check.inp")]
    assert len(decks) == 2
    for deck in decks:
        expected = np.array(re.findall(r"(\S+) after step", deck), dtype=float)
        np.testing.assert_allclose(ccx.run(deck).reactions[:, 0], expected, rtol=1e-5)
