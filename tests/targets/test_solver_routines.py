"""The Fortran for solvers, called by programs that stand in for them."""

import re
import subprocess
from functools import cache

import mpmath
import numpy as np
import pytest
from scipy.linalg import polar
from scipy.spatial.transform import Rotation

from constitutive import InputError, Model, bounded, energy, load, log, targets, total
from constitutive.generating.options import Options
from constitutive.hosting.toolchain import BuildError
from constitutive.library.softening import mullins
from constitutive.library.volumetric import bulk
from constitutive.targets import verifying
from constitutive.verification.element_cases import PLANE_STRAIN, PLANE_STRESS, SOLID
from constitutive.verification.solver_stresses import COLUMNS, ROWS, UNIT_STRAINS
from tests.targets.stand_ins import stand_in

SOLVERS = ["fortran", "umat", "vumat", "uanisohyper", "calculix", "ansys"]


@energy
def cords(I1, I2, I4, I5, *, sum=0.2, defined=(0.1, 0.2, 0.05), huge=bounded(0.02, 0)):
    """Every invariant, coupled, with parameters named as the generated code's own words."""
    return sum * (I1 - 3) + total(defined * (I4 - 1) ** 2 + huge * (I5 - I4**2) * (I2 - 2) + huge * log(I5) ** 2)


@cache
def model(name):
    if name == "cords":
        return Model(cords, mullins, bulk, fibres=[(1, 0, 0), (1, 2, 0), (-1, 1, 3)]).replace(K=8)
    return load(name).replace(K=8) if name.endswith("bulk") else load(name)


def sources(name, target, options=Options()):
    return targets.find(target).files([model(name).definition], options)


def driver(name, interface, directory, texts=None):
    return stand_in(model(name), interface, directory, texts=texts)


def call(routine, state=None):
    """Some of its results at some strain, whatever its interface."""
    if "hyper" in routine.material.interface:
        return routine([4.0, 4.5, 1.1, *[1.2] * 6][: len(routine.invariants)], state).first
    return routine(SOLID, np.diag([1.5, 0.9, 0.8]), state).stress


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "inapplicable"),
    [
        ("ogden+mullins+bulk", Options(), ["uanisohyper"]),
        ("gent+simo-taylor-bulk", Options(props=True), ["uanisohyper"]),
        ("demiray", Options(), ["umat", "vumat", "uanisohyper", "calculix"]),
        ("cords", Options(props=True), ["fortran"]),
        ("holzapfel-gasser-ogden+mullins+bulk", Options("frozen"), ["fortran"]),
        ("neo-hooke+mullins+permanent-set+bulk", Options(), ["fortran", "uanisohyper"]),
    ],
)
def test_every_solver_agrees_with_the_oracle(name, options, inapplicable, monkeypatch):
    monkeypatch.setattr(verifying, "TARGETS", SOLVERS)
    verdicts = verifying.verify(model(name).definition, options)
    assert {v.target: v.status for v in verdicts} == {
        target: "not applicable" if target in inapplicable else "passed" for target in SOLVERS
    }, "\n".join(map(str, verdicts))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target", "right", "wrong", "complaint"),
    [
        ("neo-hooke+bulk", "umat", "per_volume = 1d0/J", "per_volume = 1d0", "stress"),
        ("neo-hooke+bulk", "umat", "ENERGY*DENSITY_RATIO", "ENERGY", "energy is off"),
        ("neo-hooke+bulk", "umat", "JSTEP(3) /= 1", ".FALSE.", "without NLGEOM"),
        ("neo-hooke+mullins+bulk", "umat", "SPD*OLD_VOLUME", "SPD", "dissipation is off"),
        ("neo-hooke+mullins+bulk", "ansys", "SEDPL + DISSIPATION", "DISSIPATION", "dissipation is off"),
        ("neo-hooke+bulk", "umat", "PLANE = 3 - NDI", "PLANE = 0", "plane stress"),
        ("neo-hooke+bulk", "umat", "MIN(PNEWDT, 0.25d0)", "PNEWDT", "asks for a smaller step"),
        ("neo-hooke+bulk", "vumat", "[1, 2, 3, 4, 6, 5]", "[1, 2, 3, 4, 5, 6]", "stress"),
        ("neo-hooke+bulk", "vumat", "IF (PROBE > 0d0) CYCLE", "STATENEW = 1", "the probe at time zero"),
        ("neo-hooke+bulk", "calculix", "triangle = [", "triangle = 2*[", "tangent"),
        ("neo-hooke+bulk", "calculix", "VJ > 0d0", ".TRUE.", "asks for a smaller step"),
        ("gent", "fortran", "IF (.NOT. DEFINED) CALL", "IF (.FALSE.) CALL", "stops with a message"),
        ("neo-hooke+mullins+bulk", "ansys", "DEFGRAD, PLANE,", "TRANSPOSE(DEFGRAD), PLANE,\n     &", "objectivity"),
        ("holzapfel-gasser-ogden+bulk", "umat", "CALL TIMES(X, R, AXES)", "AXES = R", "under an orientation"),
        ("holzapfel-gasser-ogden+bulk", "umat", "1d-8) RETURN", "-1) RETURN", "in a shell"),
        ("holzapfel-gasser-ogden", "uanisohyper", "[4, 8, 14]", "[4, 6, 14]", "first derivatives"),
    ],
)
def test_verify_finds_a_planted_mistake(name, target, right, wrong, complaint, tmp_path):
    for file, text in sources(name, target).items():
        if file.endswith(".f"):
            joined = re.sub(r"DEFGRAD,\s+&\s+PLANE", "DEFGRAD, PLANE", text)
            assert right in joined
            text = joined.replace(right, "\n     &" + wrong if "DEFGRAD" in right else wrong)
        (tmp_path / file).write_text(text)
    (verdict,) = verifying.verify(model(name).definition, Options(), [target], tmp_path)
    assert verdict.status == "failed"
    assert complaint in str(verdict)


def random_gradient(generator, element, hoop):
    """With rotation, shear and a change of volume."""
    F = np.eye(3) + generator.uniform(-0.25, 0.25, (3, 3)) + np.diag([0.4, -0.1, -0.1])
    if element == SOLID:
        return Rotation.random(random_state=generator).as_matrix() @ F
    F[2, :2] = F[:2, 2] = 0
    F[2, 2] = F[2, 2] if hoop else 1
    return Rotation.from_euler("z", generator.uniform(-3, 3)).as_matrix() @ F


def tensor(components, kept):
    full = np.zeros(6)
    full[kept] = components
    return full[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def differenced(routine, thickness, interface, element, F, state):
    """The routine's tangent, and central differences of its own stress."""
    n, step = sum(element), 1e-6
    kept = [0, 1, 3] if element == PLANE_STRESS else [0, 1, 2, 3, *([5, 4] if interface == "usermat" else [4, 5])][:n]
    frame = polar(F)[0] if interface == "usermat" else np.eye(3)
    strains = frame @ UNIT_STRAINS[kept] @ frame.T
    changes = np.linalg.inv(F).T @ strains if interface == "calculix" else strains @ F
    gradients = np.concatenate([[F], F + step * changes, F - step * changes])
    answers, volumes = [routine(element, G, state) for G in gradients], np.linalg.det(gradients)
    stress, tangent = np.array([answer.stress for answer in answers]), answers[0].tangent
    if element == PLANE_STRESS:
        volumes *= np.exp([thickness(element, G, state).thickness for G in gradients])
    if interface == "usermat":
        turns = np.array([frame.T @ polar(G)[0] for G in gradients])
        stress = (turns @ [tensor(s, kept) for s in stress] @ turns.transpose(0, 2, 1))[:, ROWS, COLUMNS][:, kept]
    if interface != "calculix":
        stress = stress * volumes[:, None] / volumes[0]
    slopes = (stress[1 : n + 1] - stress[n + 1 :]).T / (2 * step)
    if interface == "calculix":
        return tangent, ((slopes + slopes.T) / 2)[np.tril_indices(6)]
    return tangent, slopes


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ogden+mullins+bulk", "cords", "neo-hooke+mullins+permanent-set+bulk"])
def test_tangents_match_finite_differences_in_every_element(name, tmp_path):
    routines = {interface: driver(name, interface, tmp_path) for interface in ("umat", "usermat", "calculix")}
    generator, virgin, worst = np.random.default_rng(1), np.zeros(len(model(name).definition.state_names)), 0
    for element, hoop in [(SOLID, False), (PLANE_STRAIN, False), (PLANE_STRAIN, True), (PLANE_STRESS, False)] * 3:
        F = random_gradient(generator, element, hoop)
        R, U = polar(F)
        for reach in (0.5, 1.3):
            state = routines["umat"](element, R @ (np.eye(3) + reach * (U - np.eye(3))), virgin).state
            loading = routines["umat"](element, F, state).state[0] > state[0]
            assert loading == (reach < 1)
            for interface, routine in routines.items():
                if interface != "calculix" or element == SOLID:
                    found, wanted = differenced(routine, routines["usermat"], interface, element, F, state)
                    worst = max(worst, abs(found - wanted).max() / abs(wanted).max())
    print(f"worst difference {worst:.1e}")
    assert worst < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cords", "neo-hooke+mullins+permanent-set+bulk", "ogden"])
def test_routines_are_standard_fixed_form_and_keep_nothing_between_calls(name, tmp_path):
    (tmp_path / "vaba_param.inc").write_text("      implicit real (a-h, o-z)\n")
    built = 0
    for target in SOLVERS:
        try:
            (file, text), _ = sources(name, target, Options(props=name == "cords")).items()
        except InputError:
            continue
        (tmp_path / file).write_text(text)
        flags = ["-Wall", "-std=f2008", "-Wno-unused-dummy-argument", "-Werror"]
        subprocess.run(["gfortran", *flags, "-c", file, "-o", "routine.o"], cwd=tmp_path, check=True)
        symbols = subprocess.run(["nm", "routine.o"], cwd=tmp_path, capture_output=True, text=True).stdout
        assert not re.findall(r" [bBC] .*", symbols)
        assert max(map(len, text.splitlines())) <= 72
        built += 1
    assert built >= 2


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["uhyper", "umat", "vumat", "calculix"])
def test_several_models_share_a_file_and_are_chosen_by_name(interface, tmp_path):
    names, target = ["neo-hooke+mullins+bulk", "mooney-rivlin+bulk"], {"uhyper": "fortran"}.get(interface, interface)
    together = targets.find(target).files([model(name).definition for name in names], Options())
    for name in names:
        shared, alone = (driver(name, interface, tmp_path, texts) for texts in (together, None))
        assert np.array_equal(call(shared), call(alone))
    shared.name = "STEEL"
    with pytest.raises(BuildError, match="STEEL is not in this file"):
        call(shared)


@pytest.mark.parametrize("interface", ["uhyper", "umat", "usermat"])
def test_too_few_state_variables_stop_the_job(interface, tmp_path):
    with pytest.raises(BuildError, match=r"needs (\*DEPVAR|TB,STATE) of 2"):
        call(driver("neo-hooke+mullins+bulk", interface, tmp_path), [0])


def test_a_beam_is_refused(tmp_path):
    with pytest.raises(BuildError, match="is for solids and plane stress"):
        driver("neo-hooke+bulk", "umat", tmp_path)((1, 2), np.eye(3))


def test_the_volume_ratio_keeps_every_digit_on_both_sides_of_its_series(tmp_path):
    J = np.array([0.9374, 0.9376, 0.99, 1.0624, 1.0626, 0.001001, 999.9, *np.geomspace(1e-5, 1e5, 400)])
    gradients = [[[j, 0.5, 0], [0, 1, 0], [0, 0, 1]] for j in J]
    routine = driver("neo-hooke+bulk", "umat", tmp_path)
    shear = [routine(SOLID, F).stress[3] for F in gradients]
    with mpmath.workdps(30):  # NumPy's cube root can use up the whole tolerance by itself
        exact = [float(0.3 / mpmath.cbrt(j) ** 5) for j in J]
    np.testing.assert_allclose(shear, exact, rtol=1e-15)


@pytest.mark.parametrize("modulus", [0.3, 1e5])
def test_plane_stress_settles_from_foam_to_rubber(modulus, tmp_path):
    rubber = load("neo-hooke+mullins+simo-taylor-bulk").replace(K=modulus)
    for options in (Options(), Options("frozen")):
        routine = stand_in(rubber, "usermat", tmp_path, options)
        for a, b in [(3, 3), (6, 0.5), (0.4, 0.5), (1, 1)]:
            thin = routine(PLANE_STRESS, np.diag([a, b, 0]))
            solid = routine(SOLID, np.diag([a, b, np.exp(thin.thickness)]))
            assert not thin.cut
            scale = max(modulus, abs(thin.stress[0]))
            np.testing.assert_allclose(solid.stress[:3], [*thin.stress[:2], 0], atol=1e-11 * scale)


def test_a_named_target_is_refused_before_another_is_checked():
    with pytest.raises(InputError, match="--bulk"):
        verifying.verify(load("neo-hooke").definition, Options(), ["numpy", "umat"], coverage=pytest.fail)


def test_verify_says_which_targets_need_a_bulk_modulus(cli):
    done = cli("verify", "neo-hooke+mullins")
    assert done.status == 0
    assert re.findall(r"(\S+) not applicable: it needs --bulk", done.out) == [
        "umat",
        "vumat",
        "calculix",
        "ansys",
        "ls-dyna",
        "mgis",
    ]


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("ogden -t umat", "--bulk"),
        ("ogden+mullins -t ansys", "--bulk"),
        ("ogden -t uanisohyper", "--target fortran"),
        ("holzapfel-gasser-ogden -t fortran", "uanisohyper"),
        ("fibre-families -t uanisohyper", "at most 3 families"),
        ("ogden+mullins+permanent-set -t fortran", "--target umat"),
        ("network:8 -t calculix --bulk 9 --props", "at most 21 constants"),
        ("ogden gent -t ansys", "one model"),
        ("ogden ogden -t fortran", "same name"),
    ],
)
def test_a_refusal_names_the_remedy_and_writes_nothing(arguments, remedy, cli, tmp_path):
    done = cli("compile", *arguments.split(), "-o", tmp_path)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert remedy in " ".join(done.err.split())


def test_two_fits_of_one_model_take_the_names_of_their_files(cli, tmp_path):
    for name, C10 in (("soft", 0.1), ("hard", 0.9)):
        load("neo-hooke").replace(C10=C10).save(tmp_path / f"{name}.json")
    cli("compile", tmp_path / "soft.json", tmp_path / "hard.json", "-t", "fortran", "-o", tmp_path)
    assert re.findall(r"NAME=(\w+)", (tmp_path / "materials_uhyper.inp").read_text()) == ["SOFT", "HARD"]


@pytest.mark.parametrize(("target", "word"), [("umat", ", UNSYMM"), ("ansys", "NROPT,UNSYM"), ("calculix", "UNSYMM")])
def test_the_card_says_when_the_tangent_is_unsymmetric(target, word):
    for tangent, unsymmetric in (("consistent", True), ("frozen", False)):
        _, card = sources("neo-hooke+mullins+permanent-set+bulk", target, Options(tangent)).values()
        assert (word in card) == unsymmetric


@pytest.mark.parametrize("target", ["fortran", "ansys"])
def test_the_deck_expects_the_closed_form(target, tmp_path):
    deck = next(path for path in load("neo-hooke").compile(target, tmp_path) if "_check" in path.name).read_text()
    forces, stretch = np.array(re.findall(r"(\S+) after step \d, at a stretch of (\S+)", deck), dtype=float).T
    np.testing.assert_allclose(forces, 0.6 * (stretch - stretch**-3), rtol=1e-6)
    assert len(forces) == 2
    assert "C3D8H" in deck or "KEYOPT,1,6,1" in deck


def test_the_deck_stops_short_of_the_locking_stretch(tmp_path):
    deck = load("gent").replace(Jm=0.3).compile("fortran", tmp_path)[2].read_text()
    assert "at a stretch of 1.2\n" in deck


EXPLICIT_JOB = """
program job
  implicit double precision (a-h, o-z)
  character(len=80) :: name = "RUBBER"
  dimension U(4), step(4), old(4), stress(4), before(3), after(3), other(9), e(2), e_new(2)
  old = 0; before = 0; e = 0; other = 0; U = [1, 1, 1, 0]; thickness = 0
  do k = 1, 800
    step = [0.001d0, 0d0, 0d0, 0d0]*merge(1, -1, k <= 400)
    U(1) = U(1)*exp(step(1))
    call vumat(1, 3, 1, 3, 0, 1, 0, 1d0, 1d0, 1d0, name, other, other, [1d0], [2d0], step, other, &
      other, other, other, other, old, before, e(1), e(2), other, U, other, other, stress, after, e_new(1), e_new(2))
    old = stress; before = after; e = e_new; thickness = thickness + step(3)
    if (mod(k, 400) == 0) print *, e, thickness, after(1)
  end do
end program
"""


def test_vumat_accounts_for_energy_and_thickness_over_a_cycle_in_plane_stress(tmp_path):
    routine = load("neo-hooke+mullins+bulk").replace(K=1e6).compile("vumat", tmp_path)[0]
    (tmp_path / "vaba_param.inc").write_text("      implicit double precision (a-h, o-z)\n")
    (tmp_path / "job.f90").write_text(EXPLICIT_JOB)
    subprocess.run(["gfortran", routine, "abaqus_stubs.f", "job.f90", "-o", "job"], cwd=tmp_path, check=True)
    out, back = np.loadtxt(subprocess.run([tmp_path / "job"], capture_output=True, text=True).stdout.splitlines())
    peak = 0.3 * (2 * np.cosh(0.8) - 2)
    work = 0.2 * peak + 0.8 * (1 - np.exp(-peak))
    lost = work - peak * (0.2 + 0.8 * np.exp(-peak))
    np.testing.assert_allclose(out, [work / 2, lost / 2, -0.4, peak], rtol=1e-4)
    np.testing.assert_allclose(back, [lost / 2, lost / 2, 0, peak], rtol=1e-4, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["fortran", "umat", "vumat", "calculix", "ansys"])
def test_a_constant_out_of_bounds_on_the_card_stops_the_job(target, tmp_path):
    def softened(share):
        return Model(lambda I1: I1 - 3, lambda peak, *, share=share: share * peak / (1 + peak), lambda J: (J - 1) ** 2)

    softened(bounded(0.5, 0, 0.6)).compile(target, tmp_path, props=True)
    for card in [*tmp_path.glob("*.inp"), *tmp_path.glob("*.mac")]:
        card.write_text(card.read_text().replace("0.5", "0.8"))
    (verdict,) = verifying.verify(softened(0.8).definition, Options(props=True), [target], tmp_path)
    assert "needs share between 0 and 0.6" in " ".join(verdict.reason.split())
