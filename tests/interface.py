"""The public interface as data, read through public names only.

`python -m tests.interface` prints it, and tests/data/interface_VERSION.json is that of a release.
"""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import jax
import numpy as np

import wgjax
from tests.support import DATA, FLUID, PAPER, PAPER_PRIOR, command, load, path

COMMANDS = ("fit", "check", "predict", "design", "simulate", "study", "replay", "devices", "models")
COMMANDS += ("tables", "compare", "demonstrate")
ACCELERATED = path(PAPER).with_name("made_accelerated.csv")
STORED_STUDIES = ("study_typed_0.5.0", "study_covariates_0.5.0", "study_quantities_0.7.0")
STORED_STUDIES += ("study_estimators_0.9.0", "study_compound_0.10.0", "study_samples_0.11.0")


def _signature(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _public(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


def _own_members(cls):
    inherited = set(dir(tuple)) | set(dir(int)) | set(dir(ValueError))
    return [name for name in _public(cls) if name not in inherited]


def _classes():
    named = {name: getattr(wgjax, name) for name in wgjax.__all__}
    return {name: value for name, value in named.items() if inspect.isclass(value)}


def signatures():
    named = {name: getattr(wgjax, name) for name in wgjax.__all__}
    named |= {f"plots.{name}": getattr(wgjax.plots, name) for name in wgjax.plots.__all__}
    for name, cls in _classes().items():
        named |= {f"{name}.{member}": getattr(cls, member) for member in _own_members(cls)}
    not_built_by_users = ("Analysis", "Answer", "Study", "Status", "InputError")
    not_built_by_users += ("Comparison", "Demonstration")
    return {
        name: _signature(value)
        for name, value in named.items()
        if callable(value) and name not in not_built_by_users
    }


def names():
    members = [f"{name}.{each}" for name, cls in _classes().items() for each in _own_members(cls)]
    return sorted([*wgjax.__all__, *(f"plots.{name}" for name in wgjax.plots.__all__), *members])


def tuples():
    """A tuple that is unpacked can gain no field."""
    return {name: list(cls._fields) for name, cls in _classes().items() if issubclass(cls, tuple)}


def flags(name):
    """Each flag with its default as the help gives it."""
    text = command(name, "--help", env={"COLUMNS": "300", "TERM": "dumb"}).stdout
    found = {}
    for line in text.splitlines():
        if match := re.match(r"\W*?((?:-[\w-]+ +)+)", line):
            default = re.search(r"\[(default: .*?|required)\]", line)
            found |= dict.fromkeys(match[1].split(), default and default[1])
    return found


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {each for item in value for each in key_paths(item, prefix + "[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{prefix}/{key}": item for key, item in value.items()}
    return set(paths).union(*(key_paths(item, each) for each, item in paths.items()))


def _attributes(thing):
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    names = {*_public(thing), *(field.name for field in fields)} - set(dir(tuple))
    return dict.fromkeys(name for name in names if not name.startswith("_"))


def outputs():
    """The keys of every JSON form and row, and the attributes of every result."""
    bayes = {"prior": PAPER_PRIOR, "p_prior": "uniform", "sampler": "joint", "chains": 4}
    bayes |= {"draws": 10_000, "burn_in": 1000}
    options = {"quantiles": [0.1], "times": [0.2], "linex": [2], "entropy": [0.5, 1], "mean": True}
    options |= {"precision": "float64", "simulations": 2000, "replicates": 1000, "t_form": "hall"}
    interior, limit = (wgjax.analyze(load(PAPER, k), **options, **bayes) for k in (1, 3))
    many = wgjax.Sample([1.0, 2, 4], [200, 200, 100], [0, 0, 0])
    standing_in = wgjax.analyze(many, methods="calibrated")
    study = wgjax.open_study(DATA / "study_format_1")
    with tempfile.TemporaryDirectory() as folder:
        spec = {"replications": 2, "plans": ["1*6"], "truth": {"alpha": 1, "beta": 1, "p": 0.5}}
        wgjax.run_study(spec, folder)
        files = dict.fromkeys(file.name for file in Path(folder).glob("[!.]*"))
        manifest = json.loads(Path(folder, "study.json").read_text())
        replay = json.loads(command("replay", folder, 0, 1).stdout)
    forms = {
        "fit": [interior.to_dict(), limit.to_dict(), standing_in.to_dict()],
        "frame": dict.fromkeys(interior.to_frame().columns),
        "check": wgjax.check(load(PAPER), replicates=39).to_dict(),
        "predict": wgjax.predict(load(PAPER), future=wgjax.Plan.complete(3), **bayes).to_dict(),
        "design": wgjax.design(12, 5, wgjax.Params(1.5, 2.0, 0.6)).to_dict(),
        "devices": json.loads(command("devices", "--json").stdout),
        "replay": replay,
        "study": {
            "files": files,
            "study.json": manifest,
            "settings": study.settings,
            "summary": study.summary,
            "diagnostics": study.diagnostics,
            "replications": list(study.replications()),
        },
        "attributes": {
            "analysis": _attributes(interior),
            "band": _attributes(interior.survival_band([0.2], "wald")),
            "region": _attributes(interior.region(method="wald")),
            "profile_of_p": _attributes(interior.profile_of_p()),
            "source": _attributes(interior.sample.source),
            "study": _attributes(study),
        },
    }
    return sorted(key_paths(forms))


def general_outputs():
    """Likewise for typed families, covariates, stopping rules and data without a plan."""
    quick = {"simulations": 39, "replicates": 39, "draws": 500, "burn_in": 100, "times": [2.0]}
    typed = wgjax.analyze(load(FLUID), "F(t) = 1 - (1 + t^c)^(-k)", side="lower", **quick)
    limit = wgjax.analyze(load(PAPER), "lomax", methods="profile")
    stressed = wgjax.read_sample(ACCELERATED, covariates=["arrhenius(celsius)"])
    use = {"model": "weibull", "at": {"celsius": 40}}
    accelerated = wgjax.analyze(stressed, methods=["profile", "wald"], **use)
    stopped = wgjax.simulate(0, wgjax.Params(1.5, 2.0, 0.6), "0*9, 10, stop_by=0.3")
    forms = {
        "fit": [typed.to_dict(), limit.to_dict(), accelerated.to_dict()],
        "fit under a rule": wgjax.analyze(stopped, "weibull", methods="wald").to_dict(),
        "check": wgjax.check(stressed, models=["weibull"], replicates=19, **use).to_dict(),
        "models": json.loads(command("models", "--json").stdout),
        "csv": dict.fromkeys(_csv_header(limit)),
        "attributes": {
            "life_curve": _attributes(accelerated.life_curve(method="wald")),
            "profile_of": _attributes(limit.profile_of("shape")),
            "sample": _attributes(stressed),
            "source": _attributes(stressed.source),
        },
    }
    for name in STORED_STUDIES[:2]:
        study = wgjax.open_study(DATA / name)
        forms[name] = {
            "settings": study.settings,
            "summary": study.summary,
            "diagnostics": study.diagnostics,
            "replications": list(study.replications()),
        }
    return sorted(key_paths(forms))


def own_outputs():
    """Likewise for fixed parameters, the user's own quantities and a limited population."""
    own = {"model": "weibull", "fixed": {"alpha": 1}, "quantities": {"life": "1/beta"}}
    study, quantity = (
        wgjax.open_study(DATA / STORED_STUDIES[2]),
        wgjax.analyze(load(FLUID), methods="wald", **own),
    )
    limited = wgjax.analyze(load(FLUID), "limited(exponential)", methods="wald", mean=False)
    forms = {
        "fit": [quantity.to_dict(), limited.to_dict()],
        "design": wgjax.design(12, 5, {"beta": 2}, **own).to_dict(),
        "study": {"settings": study.settings, "replications": list(study.replications())},
    }
    return sorted(key_paths(forms))


def paper_outputs():
    """Likewise for the further estimators, listed plans and a study that compares priors."""
    names = ["mps", "ls", "lindley", "tierney_kadane", "importance"]
    options = {"methods": ["wald", "bootstrap"], "replicates": 99, "linex": [1], "balanced": [0.5]}
    plans = {"params": {"rate": 2}, "model": "exponential", "plans": ["1*5"]}
    study = wgjax.open_study(DATA / STORED_STUDIES[3])
    forms = {
        "fit": wgjax.analyze(load(PAPER), "exponential", estimators=names, **options).to_dict(),
        "design": [
            wgjax.design(**plans, information=x).to_dict() for x in ("expected", "observed")
        ],
        "study": {
            "settings": study.settings,
            "diagnostics": {f"{x['method']} {x['measure']}": None for x in study.diagnostics},
            "replications": list(study.replications()),
        },
    }
    return sorted(key_paths(forms))


def compound_outputs():
    """Likewise for competing causes, a mixture, a threshold without a peak and step stress."""
    quick, use = {"methods": "wald", "times": [0.5]}, {"covariates": ["volts"], "at": {"volts": 1}}
    causes = wgjax.simulate(
        0, {"a.rate": 1, "b.rate": 2}, "0*29, 5", dict.fromkeys("ab", "exponential")
    )
    steps = {"from": [0, 4], "volts": [2, 3]}
    two = "mixture(exponential, exponential)"
    study = wgjax.open_study(DATA / STORED_STUDIES[4])
    forms = {
        "fit": [
            wgjax.analyze(causes, "exponential", **quick).to_dict(),
            wgjax.analyze(load(FLUID), "shifted(exponential)", **quick).to_dict(),
            wgjax.analyze(path(FLUID), "exponential", steps=steps, **quick, **use).to_dict(),
        ],
        "check": wgjax.check(load(FLUID), two, models="exponential", replicates=19).to_dict(),
        "design": wgjax.design(
            20, 15, {"rate": 0.1, "volts": -1}, "exponential", steps={"volts": [2, 3]}, **use
        ).to_dict(),
        "study": {"settings": study.settings, "replications": list(study.replications())},
    }
    return sorted(key_paths(forms))


def decision_outputs():
    """Likewise for a comparison, a fleet, a demonstration, the units needed and a replacement."""
    fluid, quick = load(FLUID), {"model": "weibull", "methods": "wald"}
    stressed = {"levels": {"volts": [2, 3]}, "covariates": ["volts"], "at": {"volts": 1}}
    answers = {
        "compare": wgjax.compare({"a": fluid, "b": load(PAPER)}, replicates=19, **quick),
        "predict": wgjax.predict(fluid, "weibull", within=2, draws=500),
        "demonstrate": wgjax.demonstrate(0.9),
        "design": wgjax.design(
            20, params={"rate": 1, "volts": -1}, model="exponential", **stressed
        ),
        "check": wgjax.check(fluid, "weibull", models="weibull", replicates=19),
        "replacement": wgjax.analyze(fluid, quantities={"swap": "replacement_age(1, 5)"}, **quick),
    }
    study = wgjax.open_study(DATA / STORED_STUDIES[5])
    forms = {
        name: {"json": x.to_dict(), "csv": dict.fromkeys(_csv_header(x)), "has": _attributes(x)}
        for name, x in answers.items()
    }
    forms["study"] = {"settings": study.settings, "replications": list(study.replications())}
    return sorted(key_paths(forms))


def _csv_header(analysis):
    with tempfile.TemporaryDirectory() as folder:
        analysis.write_csv(Path(folder, "results.csv"))
        return Path(folder, "results.csv").read_text().splitlines()[0].split(",")


def simulated():
    """What a key or a seed gives."""
    params, plan = wgjax.Params(1.5, 2.0, 0.6), wgjax.Plan.parse("3, 0*3, 2", k=2)
    found = {}
    for precision in ("float64", "float32"):
        with jax.enable_x64(precision == "float64"):
            key = jax.random.key(7)
            found[f"simulate {precision}"] = wgjax.simulate(key, params, plan).times
            found[f"draw {precision}"] = wgjax.draw(key, params, (3,))
    arguments = ("--alpha", 1.5, "--beta", 2, "--p", 0.6, "--plan", plan, "--seed", 7)
    lines = command("simulate", *arguments).stdout.splitlines()
    found["command float64"] = np.loadtxt(lines[1:], delimiter=",")[:, 0]
    return {name: np.asarray(values).tolist() for name, values in found.items()}


if __name__ == "__main__":
    interface = {
        "names": names(),
        "signatures": signatures(),
        "tuples": tuples(),
        "status": {status.name: int(status) for status in wgjax.Status},
        "flags": {name: flags(name) for name in COMMANDS},
        "outputs": outputs(),
        "general_outputs": general_outputs(),
        "own_outputs": own_outputs(),
        "paper_outputs": paper_outputs(),
        "compound_outputs": compound_outputs(),
        "decision_outputs": decision_outputs(),
        "simulated": simulated(),
    }
    print(json.dumps(interface, indent=1))
