"""*VISCOELASTIC and *TRS, against the relaxation modulus that their constants define."""

import numpy as np
import pytest

from constitutive import InputError, ModelWarning, load

pytestmark = pytest.mark.filterwarnings("ignore::constitutive.ModelWarning")

RUBBER = "*Material, name=Seal\n*Hyperelastic, neo hooke\n0.5, 0.01\n"
PRONY = "*Viscoelastic, time=PRONY\n0.2, 0., 0.5\n0.3, , 4.\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "deck.inp").write_text(text)
        return load(tmp_path / "deck.inp")

    return read


def shear_modulus(model, time, steps=1, temperature=None):
    evaluator, F = model.evaluator(), np.eye(3) + 1e-6 * np.eye(3, k=2)
    state = evaluator.continuum(F, dt=0.0, temperature=temperature).state
    for _ in range(steps):
        result = evaluator.continuum(F, state, dt=time / steps, temperature=temperature)
        state = result.state
    return result.stress[0, 2] / 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("elastic", "instantaneous"),
    [
        ("neo hooke\n0.5, 0.01", 2.0),
        ("mooney-rivlin, moduli=LONG TERM\n0.4, 0.1, 0.01", 2.0),
        ("yeoh, moduli=instantaneous\n0.5, -0.01, 0.001, 0.01", 1.0),
        ("ogden, n=2, moduli=INSTANTANEOUS\n0.7, 2.5, 0.3, -1., 0.01", 1.0),
    ],
)
def test_a_prony_series_relaxes_as_its_card_says(read, elastic, instantaneous):
    model = read(f"*Material, name=Seal\n*Hyperelastic, {elastic}\n{PRONY}")
    assert model.name == "Seal" and model.parameters["K"] == 200
    assert shear_modulus(model, 0) == pytest.approx(instantaneous, rel=1e-6)
    assert shear_modulus(model, 1e9) == pytest.approx(instantaneous / 2, rel=1e-6)
    left = 1 - 0.2 * (1 - np.exp(-2)) - 0.3 * (1 - np.exp(-0.25))
    assert shear_modulus(model, 1, 50) == pytest.approx(instantaneous * left, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zero", "line"), [("-273.15", "20, 10, 90"), ("0.", "293.15, 10, 90"), ("-459.67", "68, 10, 162")]
)
def test_a_shift_in_any_scale(read, zero, line):
    model = read(f"*Physical Constants, absolute zero={zero}\n{RUBBER}*Trs\n{line}\n{PRONY}")
    # Ten kelvin above the reference, all is ten times as fast.
    assert shear_modulus(model, 0.1, temperature=303.15) == pytest.approx(shear_modulus(read(RUBBER + PRONY), 1))


def test_a_bulk_modulus_relaxes(read):
    model = read(RUBBER.replace("hooke", "hooke, moduli=instantaneous") + "*Viscoelastic, time=PRONY\n0., 0.4, 2.\n")
    evaluator, F = model.evaluator(), np.eye(3) * (1 + 1e-7)
    held = evaluator.continuum(F, evaluator.continuum(F, dt=0).state, dt=3)
    assert held.stress[0, 0] / 3e-7 == pytest.approx(200 * (0.6 + 0.4 * np.exp(-1.5)), rel=1e-5)


def test_a_table_of_shifts_stays_level_beyond_its_ends(read):
    model = read(
        f"*Physical Constants, absolute zero=-273.15\n{RUBBER}{PRONY}*Trs, definition=TABULAR\n0, 20\n-2, 40\n"
    )
    found = [shear_modulus(model, time, temperature=T) for time, T in ((1, 250), (0.1, 303.15), (0.01, 400))]
    assert found == pytest.approx([shear_modulus(read(RUBBER + PRONY), 1)] * 3)


@pytest.mark.parametrize(
    ("given", "kelvin", "doubt"),
    [
        (
            77,
            350.15,
            "at 77 C, but may mean 77 K or 77 F: .* ZERO=0 for K, .*=-273.15 for C, .*=-459.67 for F",
        ),
        (250, 250, "at 250 K, but may mean 250 C or 250 F"),
        (-20, 253.15, "at -20 C, but may mean -20 F:"),
    ],
)
def test_a_temperature_without_a_scale_names_the_others(read, given, kelvin, doubt):
    with pytest.warns(ModelWarning, match=doubt):
        assert read(f"{RUBBER}{PRONY}*Trs, definition=WLF\n{given}, 10, 90\n").parameters["T0"] == pytest.approx(kelvin)


@pytest.mark.filterwarnings("error::constitutive.ModelWarning")
def test_a_cryogenic_temperature_follows_the_absolute_zero(read, tmp_path):
    assert read(f"*Physical Constants, abs=0\n{RUBBER}{PRONY}*Trs\n77, 10, 9\n").parameters["T0"] == 77
    macro = "TB,HYPER,1,,,NEO\nTBDATA,1,1,0.01\nTB,PRONY,1,,1,SHEAR\nTBDATA,1,0.2,1\n"
    macro += "TB,SHIFT,1,,3,WLF\nTBDATA,1,77,10,9\n"
    (path := tmp_path / "cold.mac").write_text(macro)
    with pytest.warns(ModelWarning, match="may mean 77 K .* TOFFST,0 for K, TOFFST,273.15 for C"):
        load(path)
    path.write_text(macro + "TOFFST,0\n")
    assert load(path).parameters["T0"] == 77


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("*Viscoelastic, frequency=PRONY\n0.2, 0, 1\n", "FREQUENCY"),
        ("*Viscoelastic, time=RELAXATION TEST DATA\n", "TIME=PRONY"),
        ("*Viscoelastic, time=PRONY\n", "from 1 to"),
        ("*Viscoelastic, time=PRONY\n0.2, 1\n", "g, k, tau"),
        (PRONY + "0.5, 0, 9\n", "below 1"),
        (PRONY + "*Trs, definition=ARRHENIUS\n20, 1e5\n", "UNIVERSAL GAS CONSTANT"),
        (PRONY + "*Trs\n20, 10\n", "positive C1 and C2"),
        ("*Trs\n20, 10, 90\n", r"no \*VISCOELASTIC"),
    ],
)
def test_what_would_be_another_material_is_refused(read, rest, cause):
    with pytest.raises(InputError, match=cause):
        read(RUBBER + rest)
