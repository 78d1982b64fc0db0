"""What users' programs may rely on, as a line for each name, argument, flag, key and column."""

import dataclasses
import inspect
import pkgutil
import typing
from functools import cache
from importlib import import_module

import typer
from pydantic import BaseModel

import bayesmp
import bayesmp.cli

MODULES = {
    "bayesmp": None,
    "bayesmp.rules": None,
    "bayesmp.population.operating_model": None,
    "bayesmp.precision": ["float64"],
}
_SHORT = ["--set=sampler.chains=2", "--set=sampler.warmup=100", "--set=sampler.draws=100"]
RUNS = {
    "revise": ["anchovy"],
    "sensitivity": ["anchovy", "--set=sensitivity.random_priors=100"],
    "tac": ["hake-omp2014"],
    "what-if": ["hake-omp2014"],
    "adjust-cpue": ["halibut"],
    "fit survey": ["anchovy", "--set=compare=['drift']", *_SHORT],
    "fit catchability": ["example", "--model=constant", *_SHORT],
    "fit stock": ["example", *_SHORT],
    "import-model": ["example", "--draws=20"],
    "import-draws": ["example"],
    "season-model": [
        "anchovy",
        "--set=stocks.anchovy.peak_recruits=900",
        "--set=stocks.anchovy.curve_biomass=900",
        "--set=stocks.anchovy.sigma=0.6",
    ],
    "reference-points": ["hake", "--stock=capensis", "--blim=130", "--replicates=100"],
    "mse": ["lobster", "--candidate=CMP1", "--candidate=CMP2", "--replicates=200"],
    "tune": ["lobster", "--replicates=200"],
}


def python_lines():
    for module, names in MODULES.items():
        imported = import_module(module)
        for name in names or imported.__all__:
            found = getattr(imported, name)
            yield f"python {module}.{name}"
            if inspect.isclass(found):
                yield from _members(f"{module}.{name}", found)
            elif callable(found):
                yield from _arguments(f"{module}.{name}", found)
                returned = inspect.signature(found).return_annotation
                if hasattr(returned, "to_dict"):
                    yield from _members(f"{module}.{name}()", returned)


def _arguments(where, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = "" if each.kind is each.KEYWORD_ONLY else f" at {place}"
        plain = isinstance(each.default, str | int | float | tuple | None)
        default = " needed" if each.default is each.empty else f" = {each.default!r}" * plain
        yield f"python {where}({each.name}){position}{default}"


def _members(where, kind):
    if issubclass(kind, Exception):
        return
    if dataclasses.is_dataclass(kind):
        yield from _arguments(where, kind)
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_") and not hasattr(tuple, name):
            yield f"python {where}.{name}"
            if inspect.isroutine(member) and callable(member):
                yield from _arguments(f"{where}.{name}", member)


def commands(command=None, name="bayesmp"):
    """Each command by its whole name."""
    command = command or typer.main.get_command(bayesmp.cli.app)
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def flag_lines():
    for name, command in commands():
        yield f"command {name}"
        for each in command.params:
            for flag in each.opts if each.opts[0].startswith("-") else ["ARGUMENT"]:
                yield f"command {name} {flag}{' needed' * each.required}"


@cache
def settings_classes():
    """Every class that describes a file or a section of one."""
    for module in pkgutil.walk_packages(bayesmp.__path__, "bayesmp."):
        if not module.name.endswith(("__main__", "figures")):
            import_module(module.name)
    found, waiting = set(), [BaseModel]
    while waiting:
        waiting += (kind := waiting.pop()).__subclasses__()
        found.add(kind)
    return [kind for kind in found if kind.__module__.startswith("bayesmp.")]


def schemas():
    """The classes that describe whole studies and rule files, by name."""
    found = {kind.__name__: kind for kind in settings_classes()}
    return {name: found[name] for name in FILES}


FILES = [
    "RevisionStudy",
    "SeasonModelStudy",
    "TacStudy",
    "AdjustmentStudy",
    "SurveyStudy",
    "CatchabilityStudy",
    "SurplusProductionStudy",
    "AgeStructuredStudy",
    "ImportStudy",
    "ReferencePointsStudy",
    "ModelImportStudy",
    "MseStudy",
    "TuningStudy",
    "Definition",
]


def keys(annotation, section="", within=()):
    """Each dotted key within a class of settings, and each word that a key may be set to."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items() if annotation not in within else ():
            yield (key := f"{section}.{field.alias or name}".lstrip("."))
            yield from keys(field.annotation, key, (*within, annotation))
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{section} = {word}" for word in typing.get_args(annotation))
    else:
        for inner in typing.get_args(annotation):
            yield from keys(inner, section, within)


def key_lines():
    for name, schema in schemas().items():
        yield from (f"key {name} {key}" for key in keys(schema))


def output_lines(command, folder, values):
    """What a run of `RUNS` printed as JSON, and saved in `folder`."""
    yield from (f"output {command}: json {key}" for key in _json_keys(values))
    for file in folder.glob("*.*"):
        yield f"output {command}: file {file.name}"
        if file.suffix == ".csv":
            header = file.read_text(encoding="utf-8-sig").partition("\n")[0].split(",")
            named = (each for each in header if not each[:1].isdigit())
            yield from (f"output {command}: file {file.name} {column}" for column in named)


def _json_keys(values, section=""):
    for each in values if isinstance(values, list) else [values]:
        for key, inner in each.items() if isinstance(each, dict) else ():
            yield section + key
            yield from _json_keys(inner, f"{section}{key}.")
