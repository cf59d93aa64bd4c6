"""CalculiX runs its cards, and the parser of LS-DYNA's maker reads that solver's."""

import os
import re

import pytest

from constitutive import cards, load
from examples import calculix
from tests.cards.test_writing import PAIRS, model_of
from tests.programs import missing

pytestmark = [pytest.mark.solver, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def ccx(tmp_path_factory):
    """The routine that is linked in is not used."""
    if reason := calculix.unavailable():
        missing(reason)
    routine = load("neo-hooke+bulk").compile("calculix", tmp_path_factory.mktemp("ccx"))[0]
    return calculix.Calculix(calculix.build(routine), "", "")


@pytest.mark.parametrize("name", [name for name, solver in PAIRS if solver == "calculix"])
def test_calculix_gives_the_answer_of_the_job(name, ccx):
    (job,) = cards.card(model_of(name).definition, "calculix").jobs("a").values()
    answers = [float(force) for force in re.findall(r"(\S+) at a stretch of", job)]
    assert ccx.run(job).reactions[:, 0] == pytest.approx(answers, rel=5e-3 if "mises" in name else 1e-4)


@pytest.mark.parametrize("name", [name for name, solver in PAIRS if solver == "ls-dyna"])
def test_the_makers_parser_finds_each_field(name):
    if not os.environ.get("CI"):
        pytest.importorskip("ansys.dyna.core")
    from ansys.dyna.core import Deck

    card = cards.card(model_of(name).definition, "ls-dyna", density=2e-9, number=12)
    deck, job = Deck(), Deck()
    deck.loads(card.text)
    job.loads(*card.jobs("a").values())
    assert not deck.string_keywords and not job.string_keywords
    material, *curves = deck.keywords
    assert (material.mid, material.ro, material.title) == (12, 2e-9, card.draft.label)
    for label, value in card.draft.constants:
        if term := re.fullmatch(r"(G|BETA)(\d+)", label):
            found = material.constants[f"{term[1].lower()}i"].iloc[int(term[2]) - 1]
        else:
            found = getattr(material, label.lower())
        assert found == pytest.approx(value, rel=1e-6), label
    for curve in curves:
        assert (curve.lcid, material.lcss, material.sigy) == (12, 12, 250)
        assert curve.curves.iloc[0].tolist() == [0, 250] and curve.curves.iloc[-1, 1] == pytest.approx(350)
