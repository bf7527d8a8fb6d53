import contextlib
import dataclasses
import re
import tomllib

import numpy as np
import pytest
from scipy import stats

import wgjax
from tests.reference import families
from tests.support import ROOT, columns
from wgjax._families.catalogue import WRAPPERS
from wgjax._families.contract import Likelihood
from wgjax._quantities.contract import Quantity
from wgjax._tasks.study.spec import read_spec


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.long
def test_the_research_guide_runs_and_nuts_agrees_with_our_sampler():
    scope = {}
    exec("\n".join(snippets("docs/how-to/research-code.md", "python")), scope)
    draws = scope["mcmc"].get_samples()["alpha"]
    ours = wgjax.analyze(
        scope["sample"], methods="bayes", prior=(1.5, 1, 2, 1), quantiles=[0.1], times=[0.2]
    ).draws.alpha
    assert abs(draws.mean() - ours.mean()) < 4 * ours.std() / np.sqrt(200)


@pytest.mark.slow
def test_the_guide_to_families_runs():
    scope = {}
    exec("\n".join(snippets("docs/how-to/families.md", "python")), scope)
    named, typed = (scope[name].to_dict()["estimates"] for name in ("named", "typed"))
    assert typed["mean"] == pytest.approx(np.exp(named["mu"] + named["sigma"] ** 2 / 2))
    best, (c, k, scale) = families.search("burr12", columns(scope["sample"]), 2)
    assert scope["fit"].log_likelihood == pytest.approx(best, abs=1e-5)
    assert scope["median"] == pytest.approx(stats.burr12.median(c, k, scale=scale), rel=1e-3)


@pytest.mark.long
def test_the_guide_to_quantities_runs():
    scope = {}
    exec("\n".join(snippets("docs/how-to/quantities.md", "python")), scope)
    found = scope["analysis"].to_dict()["estimates"]
    law = stats.weibull_min(found["alpha"], scale=1 / found["beta"])
    assert found["index"] == pytest.approx((law.mean() - 0.1) / law.std())
    assert found["wear"] == pytest.approx(law.pdf(law.ppf(0.9)) / 0.1 / found["beta"])
    assert scope["lower"] < law.sf(0.5) / law.sf(0.3) < scope["upper"]


@pytest.mark.slow
def test_the_guide_to_compound_lives_runs():
    """Each example's interval holds the truth that its data were simulated from."""
    scope = {}
    exec("\n".join(snippets("docs/how-to/compound.md", "python")), scope)
    seal, shaft = stats.weibull_min(1.2, scale=1000), stats.lognorm(0.4, scale=np.exp(6.5))
    for (lower, upper), truth in (
        (scope["share_of_seals"], seal.expect(shaft.sf, ub=1e4)),
        (scope["mixed"].interval("1.fraction"), 0.3),
        (scope["shifted"].interval("threshold"), 100),
        (scope["can_fail"], 0.3),
    ):
        assert lower < truth < upper
    assert scope["needs_two"]["p_value"] <= 0.05
    assert [row["failures"] for row in scope["stepped"].to_dict()["steps"]] == [3, 7, 5]
    assert sum(scope["next_test"].to_dict()["best"]["failures_by_step"]) == pytest.approx(30)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["compare", "demonstrate", "replacement", "predict", "design"])
def test_a_decision_prints_what_the_manual_shows(name, tmp_path, capsys):
    with contextlib.chdir(tmp_path):
        exec("\n".join(snippets(f"docs/how-to/{name}.md", "python")), {})
    printed, shown = capsys.readouterr().out, snippets(f"docs/how-to/{name}.md", "text")
    for text in shown:
        assert re.search(".*".join(map(re.escape, text.split("...\n"))), printed, re.DOTALL), (
            printed
        )
    assert len([*tmp_path.glob("*.html")]) == len(shown) > 0


def test_the_architecture_page_shows_both_contracts_whole():
    shown = [
        re.findall(r"^    (\w+): ", x, re.M) for x in snippets("docs/architecture.md", "python")
    ]
    assert shown == [list(Likelihood._fields), [x.name for x in dataclasses.fields(Quantity)]]
    assert Quantity.__abstractmethods__ == {"value"}


def test_the_guide_to_plans_runs():
    scope = {}
    exec("\n".join(snippets("docs/how-to/plans.md", "python")), scope)
    assert (scope["sample"].times[-1], scope["sample"].censored[-1]) == (750, 7)
    assert len(read_spec(ROOT / "experiments" / "plans.toml").cells) == 9


def test_the_study_example_is_valid():
    example, of_two = snippets("docs/how-to/studies.md", "toml")
    assert len(read_spec(tomllib.loads(example)).cells) == 6
    assert read_spec(tomllib.loads(of_two)).cells[0].truth["stress.beta"] == 1
    (example,) = snippets("docs/how-to/comparisons.md", "toml")
    assert read_spec(tomllib.loads(example)).settings.predictions.future_ranks == (1, 3, 5)


@pytest.mark.slow
def test_the_guide_to_estimators_runs():
    scope = {}
    exec("\n".join(snippets("docs/how-to/estimators.md", "python")), scope)
    mean, variance = np.mean(scope["times"]), np.var(scope["times"])
    assert scope["median"] == pytest.approx(
        stats.gamma.median(mean**2 / variance, 0, variance / mean)
    )


@pytest.mark.slow
def test_the_contributors_likelihood_is_a_burr(monkeypatch):
    monkeypatch.setitem(WRAPPERS, "frail", None)  # So the page's row is taken out again.
    scope = {}
    exec("\n".join(snippets("docs/CONTRIBUTING.md", "python")), scope)
    c, k, *_ = scope["burr"].args
    found = scope["found"]["mle"]
    assert (found["alpha"], found["variance"]) == pytest.approx((c, 1 / k), rel=1e-2)


def test_the_bibliography_has_each_source_that_is_cited_and_no_other():
    """A source is known by its first author and its year."""
    bibliography = ROOT / "docs/reference/bibliography.md"
    listed = set(re.findall(r"^- ([^,]+),.*?\((\d{4})\)", bibliography.read_text(), re.M))
    name = r"[A-Z][\w'-]+"
    further = rf"(?:(?:,| and) (?:de )?{name}(?: {name})?| and others| et al\.)*"
    citation = rf"((?:Jafari )?{name}){further} \(?((?:19|20)\d\d)[),;]"
    cited = set()
    for path in {*ROOT.glob("docs/**/*.md"), *ROOT.glob("wgjax/**/*.py")} - {bibliography}:
        text = " ".join(path.read_text().replace("\n> ", " ").split())
        cited |= set(re.findall(citation, re.sub(r"'s (?=\()", " ", text)))
    assert cited == listed


def test_links_resolve():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("experiments/*/*.md")):
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
                ]
