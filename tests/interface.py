"""Everything that a user's program can rely on, as a set of lines.

`python tests/interface.py STUDY` prints them. STUDY is the marker study of
simulated-format-4.tar.xz after `dvc repro`. A release adds its lines under tests/compatibility.
"""

import dataclasses
import inspect
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

import pydantic
import typer

import hypnomark
from hypnomark import cli, params
from hypnomark.service.bento import create_service
from hypnomark.service.limits import Limits

# What commands print with --json. Where each class is defined is not part of the interface.
PRINTED = (
    "Answer", "Census", "Forecast", "HypnogramAnswer", "HypnogramFacts", "LucidIndex",
    "ModelInfo", "ModelListing", "RecordingFacts", "TableFacts", "PredictFields", "HypnogramFields",
    "Evaluated", "NightMeasures", "Detectable",
)  # fmt: skip


def commands():
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield f"command {name}"
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"command {name} argument {k}" for k, _ in enumerate(arguments))
        for option in (p for p in command.params if p not in arguments):
            yield from (f"command {name} {flag} = {option.default}" for flag in option.opts)


def fields(schema, definitions, prefix):
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for name, inner in schema.get("properties", {}).items():
        yield f"{prefix}.{name}"
        yield from fields(inner, definitions, f"{prefix}.{name}")
    others = [schema.get("items"), schema.get("additionalProperties"), *schema.get("anyOf", ())]
    for inner in (x for x in others if isinstance(x, dict)):
        yield from fields(inner, definitions, prefix)


def fields_of(model, prefix):
    schema = model.model_json_schema(mode="serialization")
    return fields(schema, schema.get("$defs", {}), prefix)


def routes():
    for app, *_ in create_service(lambda: None).mount_apps:
        for route in (route for route in app.routes if not route.path.startswith("/page/")):
            methods = getattr(route, "methods", ["WEBSOCKET"])
            yield from (f"route {method} {route.path}" for method in methods)
        yield from (f"route {path}" for path in app.openapi()["paths"])


def signature(function, prefix):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        yield f"{prefix}({p.name})" + f" at {place}" * (p.kind != p.KEYWORD_ONLY)


def exported(name, value):
    yield name
    if inspect.isfunction(value):
        yield from signature(value, name)
    elif inspect.isclass(value) and issubclass(value, pydantic.BaseModel):
        yield from (f"{name}.{field}" for field in value.model_fields)
    elif inspect.isclass(value) and inspect.isfunction(value.__init__):
        yield from signature(value, name)
    if inspect.isclass(value):
        if dataclasses.is_dataclass(value):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
        ours = [base for base in value.__mro__ if base.__module__.startswith("hypnomark")]
        for member in {key for base in ours for key in vars(base) if not key.startswith("_")}:
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(value, member, None)) and callable(method):
                yield from signature(method, f"{name}.{member}")


def interface():
    found = pkgutil.walk_packages(hypnomark.__path__, "hypnomark.")
    modules = [hypnomark, *(import_module(module.name) for module in found)]
    classes = {name: vars(m)[name] for m in modules for name in PRINTED if name in vars(m)}
    lines = {*commands(), *routes()}
    for name in PRINTED:
        lines.update(fields_of(classes[name], f"json {name}"))
    for schema in (params.Params, params.StagingParams, params.ScreeningParams):
        lines.update(fields_of(schema, f"parameter {schema().pipeline}"))
    for module in modules:
        for name in getattr(module, "__all__", ()):
            lines.update(exported(f"python {module.__name__}.{name}", getattr(module, name)))
        text = Path(module.__file__).read_text("utf-8")
        lines.update(f"variable {x}" for x in re.findall(r"\bHYPNOMARK_[A-Z_]*[A-Z]\b", text))
    lines.update(f"variable HYPNOMARK_{field.name.upper()}" for field in dataclasses.fields(Limits))
    return lines


def table_columns(folder):
    """The columns that `export` writes. `quality --json` prints those of `recordings`."""
    study = hypnomark.Study(folder)
    return {
        f"column {table}.{column}"
        for table in ("recordings", "measures", "predictions", "models")
        for column in getattr(study, table)()
    }


def released(path, *, columns):
    """A release's lines: either its tables' columns, which need a study to check, or the rest."""
    lines = path.read_text("utf-8").splitlines()
    return {line for line in lines if line.startswith("column ") == columns}


if __name__ == "__main__":
    print("\n".join(sorted(interface() | table_columns(sys.argv[1]))))
