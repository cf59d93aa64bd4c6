import json
import re
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp
from matplotlib.image import imread

import constitutive
from constitutive import Model, library, load, simulate
from constitutive.data import Curve
from constitutive.language import formulas
from constitutive.reporting import drawing, mathml
from constitutive.reporting.page import page
from constitutive.reporting.panels import Panels
from constitutive.storage import files

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "data"
MARKUP = "<img src=x onerror=alert(1)>$_&\"'"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser):
    """Opens a page offline, and holds it to asking for nothing and complaining of nothing."""
    tab, events = browser.new_page(offline=True), []
    for name in ("console", "pageerror"):
        tab.on(name, lambda event: events.append(str(event)))
    tab.on("request", lambda request: request.is_navigation_request() or events.append(request.url))

    def open_page(path):
        tab.goto(path.as_uri())
        return tab

    yield open_page
    tab.close()
    assert not events


def test_a_fit_in_a_browser(cli, opened, tmp_path, monkeypatch):
    report, saved = tmp_path / "fit.html", tmp_path / "fit.json"
    arguments = ["fit", "yeoh", str(EXAMPLES / "uniaxial.csv"), "-o", str(saved), "--report", str(report)]
    monkeypatch.setattr(sys, "argv", ["constitutive", *arguments])
    assert cli(*arguments, "--starts", 1).status == 0
    tab, model = opened(report), load(saved)
    assert "constitutive fit yeoh" in tab.inner_text("#command")
    assert f"{model.parameters['C10']:.6g}" in tab.inner_text("#model")
    assert "{:.4g} to {:.4g}".format(*model.fit_record["uncertainty"]["intervals"]["C10"]) in tab.inner_text("#model")
    assert "Caution" in tab.inner_text("#summary") and not re.search("--[a-z]|discover", tab.inner_text("#summary"))
    assert "model − data" in tab.text_content("#fit svg")
    assert tab.text_content("#predicted svg").count("predicted, not measured") == 3
    assert tab.locator("#predicted svg [style*='fill-opacity: 0.18']").count() == 3
    assert tab.locator("#stability svg").bounding_box()["height"] > 100
    base, power = (tab.locator(f"#model msup >> nth=0 >> :scope > * >> nth={k}").bounding_box() for k in range(2))
    assert power["y"] + power["height"] / 2 < base["y"] + base["height"] / 2, "the exponent is not raised"
    for width in (1200, 375):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert files.is_generated(report)


@pytest.mark.slow
def test_a_report_for_a_customer_prints_on_a4(opened, tmp_path):
    model = load("mooney-rivlin").replace(C10=0.2, C01=0.05).extended(bulk=4000, name="EPDM 70")
    tab = opened(constitutive.report(model, tmp_path / "a.html", EXAMPLES / "seal_tension.csv", range=(0.7, 1.3)))
    assert tab.inner_text("h1") == "EPDM 70"
    assert tab.locator("#moduli dd").all_inner_texts() == [
        "1.5 MPa",
        "0.5 MPa",
        "4000 MPa",
        "0.4999",
        "stretch 0.7 to 1.3",
    ]
    assert "*HYPERELASTIC, MOONEY-RIVLIN\n0.2, 0.05, 0.0005" in tab.inner_text("#card pre")
    assert tab.inner_text("#card dl").split() == ["C10", "0.2", "C01", "0.05", "D1", "0.0005"]
    assert "synthetic rubber, not measured" in tab.inner_text("#tests") and "23 °C" in tab.inner_text("#tests")
    assert "in working range" in tab.inner_text("#summary") and "equibiaxial" in tab.text_content("#range svg")
    sizes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", tab.pdf(prefer_css_page_size=True))
    assert 2 <= len(sizes) <= 5 and all(abs(int(w) - 595) <= 1 and abs(int(h) - 842) <= 1 for w, h in sizes)
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 672, "height": 990})  # A4 within its margins
    assert tab.evaluate("document.documentElement.scrollWidth") <= 672
    signatures = tab.locator("#signatures").bounding_box()
    assert signatures["y"] + signatures["height"] < 990, "the card and the signatures are not on the first page"


@pytest.mark.slow
def test_a_ranking_in_a_browser(cli, opened, tmp_path):
    report, saved = tmp_path / "found.html", tmp_path / "found.json"
    models = ("--model", "neo-hooke", "--model", "yeoh")
    answer = cli("discover", EXAMPLES / "planar.csv", *models, "-o", saved, "--report", report)
    assert answer.status == 0, answer.err
    names = opened(report).locator("#ranking tbody td:nth-child(2)").all_inner_texts()
    assert names == [row["model"] for row in load(saved).fit_record["ranking"]]
    assert len(names) == 2


def test_users_text_stays_text(opened, tmp_path):
    saved, report = tmp_path / "model.json", tmp_path / "page.html"
    Model(lambda I1, *, μ_2=0.3: μ_2 * sp.Piecewise((I1 - 3, I1 < 5), (2 * I1 - 8, True)), name=MARKUP).save(saved)
    summary = {"source": MARKUP, "mode": "uniaxial", "points": 2, "range": [1, 2]}
    record = {"unit": MARKUP, "curves": [summary], "warnings": [MARKUP], "ranking": [{MARKUP: MARKUP}]}
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"fit": record}))
    x = np.array([[1.0], [2.0]])
    curves = [Curve("uniaxial", x, x - 1, name, understood=(MARKUP,)) for name in ("<b>$a_{$", "_試\x01\udcff")]
    report.write_bytes(page(load(saved), curves, MARKUP))
    tab = opened(report)
    assert tab.inner_text("h1") == tab.inner_text("#command") == MARKUP
    assert "<b>$a_{$" in tab.text_content("#fit svg")
    assert tab.locator("img, script, svg b").count() == 0
    assert tab.locator("#model mtable mtr").count() == 2


@pytest.mark.slow
def test_check_writes_its_page_though_the_model_fails(cli, tmp_path):
    report = tmp_path / "check.html"
    assert cli("check", "ogden+mullins", "--report", report).status == 1
    text = report.read_text()
    assert "2.14 to 4.19" in text and "unloading" in text
    assert not re.search(r'(src|href)="(?!#|data:)|url\((?!#)|@import', text)
    assert cli("check", "ogden+mullins", "--report", report).status == 1
    assert report.read_text() == text


def test_every_mode_is_drawn_with_the_models_own_stress():
    model = load("neo-hooke+mullins+permanent-set+bulk")
    paths = dict.fromkeys(("uniaxial", "equibiaxial", "planar"), (1, 1.3, 1.1))
    paths |= {"simple-shear": (0, 0.3), "volumetric": (1, 0.95), "biaxial": ((1, 1), (1.1, 1.3))}
    curves = []
    for mode, path in paths.items():
        columns, count = np.column_stack(list(simulate(model, mode, path, 4).values())), 1 + (mode == "biaxial")
        curves.append(Curve(mode, columns[:, :count], columns[:, count : 2 * count] + 0.25, mode))
    panels = Panels(model.definition).measured(curves)
    assert [panel.x_label for panel in panels] == [*["stretch"] * 3, "shear", "volume ratio", "stretch 2"]
    for trace in (trace for panel in panels for trace in panel.traces):
        assert trace.data[2] == pytest.approx(-0.25)
        assert trace.stress == pytest.approx(trace.data[1] - 0.25, abs=1e-9)
    assert ElementTree.fromstring(drawing.curves(panels, ".svg", residuals=True)).tag.endswith("svg")


def test_a_long_curve_is_thinned_but_keeps_its_outlier():
    x = np.linspace(1, 2, 50_000)[:, None]
    stress = 0.6 * (x - x**-2)
    stress[12_345] = 900
    panels = Panels(load("neo-hooke").definition).measured([Curve("uniaxial", x, stress)])
    svg = drawing.curves(panels, ".svg", residuals=True).decode()
    assert len(svg) < 100_000 and ">800<" in svg


def test_every_formula_of_the_library_is_typeset():
    for entry in library.ENTRIES.values():
        latex = formulas._Latex().doprint(library.formula_of(entry).expression)
        text = "".join("".join(ElementTree.fromstring(term).itertext()) for term in mathml.typeset(latex))
        assert text and "\\" not in text and "&#" not in text, latex


def test_a_formula_that_would_run_off_the_page_is_not_typeset():
    term = r"\frac{" + "+".join("abcdefgh") + "}{2}"
    assert mathml.on_a_page(["+".join([term] * 10)])
    assert not mathml.on_a_page(["x", r"\sqrt{" + "+".join([term] * 10) + "}"])


@pytest.mark.parametrize("ending", ["png", "SVG"])
def test_simulate_draws_and_still_prints(cli, tmp_path, ending):
    plot = tmp_path / f"cycles.{ending}"
    arguments = ("simulate", "ogden+mullins", "--mode", "pure-shear", "--path", "1,3,1", "--points", 20)
    assert cli(*arguments, "--plot", plot).out == cli(*arguments).out
    assert files.is_generated(plot)
    if ending == "png":
        assert imread(plot).std() > 0.05
    else:
        assert {"nominal stress", "damage"} <= set(ElementTree.parse(plot).getroot().itertext())


def test_nothing_is_written_over_a_users_file_or_in_an_unknown_format(cli, tmp_path):
    mine = tmp_path / "mine.html"
    mine.write_text("<p>my notes</p>")
    assert cli("check", "neo-hooke", "--report", mine).status == 2
    assert mine.read_text() == "<p>my notes</p>"
    refused = cli("simulate", "neo-hooke", "--path", "1,2", "--plot", tmp_path / "a.bmp")
    assert refused.status == 2 and ".png or .svg" in refused.err and not refused.out


@pytest.mark.parametrize("record", [{"curves": 3}, {"curves": [{}]}, {"uncertainty": {"level": 0.9, "spread": 1}}])
def test_a_damaged_record_is_bad_input(cli, tmp_path, record):
    saved = tmp_path / "model.json"
    load("neo-hooke").save(saved)
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"fit": record}))
    answer = cli("check", saved, "--report", tmp_path / "a.html")
    assert answer.status == 2 and "damaged" in answer.err
