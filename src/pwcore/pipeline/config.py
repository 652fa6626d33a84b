"""The workflow's config: merged, typed and checked before any job starts."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from pwcore import systems
from pwcore.common.errors import PwcoreError, suggest
from pwcore.common.files import check_version
from pwcore.common.types import Settings
from pwcore.pipeline import schema, written
from pwcore.pipeline.merging import merge

_NOTHING = (None, "null", "None")  # the last two as `--config` spells it
_MODEL_ENTRY = "friction1"


def load_config(root: Path, overrides: Settings, study: Path | None = None) -> dict[str, Any]:
    """The config of the workflow in a folder, with overrides merged into it at every depth.

    A study's config takes its place, but for the sections that are newer than the study.
    """
    rules = _read_yaml(root / "workflow/schemas/config.schema.yaml")
    config = _read_yaml(root / "config/config.yaml")
    shipped = config["systems"][_MODEL_ENTRY]
    if study and study != root:
        config |= _read_yaml(study / "config/config.yaml")
    config = merge(config, overrides)
    sections = [part for part in (config, config.get("extended")) if isinstance(part, dict)]
    sections = [part for part in sections if isinstance(part.get("systems"), dict)]
    entries = {name: entry for part in sections for name, entry in part["systems"].items()}
    for part in sections:
        own = entries | part["systems"]
        default = own[_MODEL_ENTRY] if own.get(_MODEL_ENTRY) not in _NOTHING else shipped
        part["systems"] = {name: _inherit(name, own, default) for name in part["systems"]}
    datasets = config["datasets"] if isinstance(config.get("datasets"), dict) else {}
    for name, entry in datasets.items():
        if isinstance(entry, dict) and isinstance(entry.get("equations"), str):
            text = written.checked_text(f"datasets.{name}", entry["equations"])
            config["datasets"][name] = {"methods": ["ml"], **entry, "equations": text}
    config = schema.coerce(_pruned(config), rules, rules)
    if isinstance(config.get("format_version"), int):
        check_version("The config", config["format_version"])
    if found := list(schema.faults(config, rules)) or list(_conflicts(config)):
        raise PwcoreError("\n  ".join(["The config is not valid:", *found]))
    return config


def load_suite(root: Path, config: Settings) -> dict[str, Any]:
    """The systems of the hybrid benchmark that the config asks for."""
    suite = _read_yaml(root / "workflow/resources/hybrid_suite.yaml")
    for name in (names := config["hybrid"]["systems"] or list(suite)):
        if name not in suite:
            raise PwcoreError(
                f"hybrid.systems: there is no system '{name}'; {suggest(name, suite)}"
            )
    return {name: suite[name] for name in names}


class _Loader(yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader):  # type: ignore[misc]
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats '{key.value}'")
        return super().construct_mapping(node, deep)


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except yaml.reader.ReaderError as error:
        raise PwcoreError(
            f"{path} is not Unicode text ({error.reason}); save it as UTF-8."
        ) from None
    except (OSError, yaml.YAMLError) as error:
        raise PwcoreError(f"{path} cannot be read: {error}") from None
    if not isinstance(content, dict):
        raise PwcoreError(f"{path} must hold `key: value` settings.")
    return content


def _pruned(value: Any) -> Any:
    """A key set to null is removed."""
    if not isinstance(value, Mapping):
        return value
    return {key: _pruned(item) for key, item in value.items() if item not in _NOTHING}


def _inherit(name: str, entries: Settings, default: Settings, heirs: tuple[str, ...] = ()) -> Any:
    """`default` is the entry that written equations copy, unless they name another."""
    entry = entries[name]
    if isinstance(entry, Mapping) and not {"kind", "like", "equations"} & entry.keys():
        hint = suggest(str(name), (str(key) for key in entries if key != name))
        raise PwcoreError(
            f"systems.{name} is new, and has no `equations`, and neither `kind` nor `like`; {hint}"
        )
    if not isinstance(entry, Mapping):
        return entry
    if "like" not in entry:
        return written.entry_for(name, entry, default) if "equations" in entry else entry
    parent = str(entry["like"])
    others = [key for key in entries if key not in (name, *heirs) and entries[key] not in _NOTHING]
    if parent not in others:
        raise PwcoreError(f"systems.{name}.like: cannot copy '{parent}'; {suggest(parent, others)}")
    own = {key: value for key, value in entry.items() if key != "like"}
    inherited = _inherit(parent, entries, default, (name, *heirs))
    if "equations" in own:
        return written.entry_for(name, own, inherited)
    return merge(inherited, {"label": name, **own})


def _conflicts(config: Settings) -> Iterator[str]:
    """Mistakes that involve more than one value."""
    if config["backend"] == "compiled" and config["device"] != "cpu":
        yield f"device: '{config['device']}' needs `backend: torch`; the kernels run on the CPU"
    entries = {f"systems.{name}": entry for name, entry in config["systems"].items()}
    for name, entry in config["extended"].get("systems", {}).items():
        entries[f"extended.systems.{name}"] = entry
        if name in config["systems"]:
            yield f"systems.{name}: `extended.systems` has this name too; rename one"
    for place, entry in {**entries, "regression": config["regression"]}.items():
        try:
            yield from (f"{place}.{fault}" for fault in _system_conflicts(entry))
        except PwcoreError as error:
            yield f"{place}: {error}"
    if any(not any(line[:2]) for line in config["several_lines"]["lines"]):
        yield "several_lines.lines: a line's normal must not be zero"
    for name, scene in config["scenes"].items():
        if ("starts" in scene) == ("candidates" in scene):
            yield f"scenes.{name}: give either `starts` or `candidates`"
        dim = 2 if name == "friction" else 3
        if any(len(start) != dim for start in scene.get("starts", [])):
            yield f"scenes.{name}.starts: each start takes {dim} numbers"


def _system_conflicts(entry: Settings) -> Iterator[str]:
    system = systems.build(entry)
    if len(entry["box"]) != len(system.states) or any(low >= high for low, high in entry["box"]):
        yield f"box: give one [low, high], with low < high, for each of {', '.join(system.states)}"
    for method in ("disc", "node"):
        if any(entry.get(method, {}).get("second_order", [])) and not system.second_order:
            yield (
                f"{method}.second_order: the states of '{entry['kind']}' are not positions and "
                "their velocities; set it to [false]"
            )
    if "disc" not in entry or "main" not in entry:
        return
    if len(system.switches) != 1:
        yield f"disc: the paper's method takes one switch, not {len(system.switches)}"
    filters = {
        "geometry": (entry["geometry"], "warmup"),
        "disc.training.loss": (entry["disc"]["training"]["loss"], "main"),
    }
    for place, (settings, data) in filters.items():
        window, samples = settings["window"], entry[data]["steps"] + 1
        if window > samples:
            yield f"{place}.window: {window} is longer than the {samples} {data} samples"
        if window % 2 == 0 or window <= settings["degree"]:
            yield f"{place}.window: {window} must be odd and greater than the degree"
    for method in ("disc", "node"):
        first = entry.get(method, {}).get("training", {}).get("first_horizon", 1)
        if first > entry["main"]["steps"]:
            yield f"{method}.training.first_horizon: {first} is more steps than a trajectory has"
