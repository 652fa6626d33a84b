"""A model as an FMI 2 co-simulation: its C source, its description, and any binary."""

import hashlib
import io
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Iterator
from pathlib import Path
from string import Template
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pwcore.common.files import FORMAT_VERSION
from pwcore.uses.exporting.c import c_source, template
from pwcore.uses.exporting.description import Description

_PLATFORMS = {"Linux": ("linux", "so"), "Darwin": ("darwin", "dylib"), "Windows": ("win", "dll")}
_FLAGS = "-std=c99 -O2 -shared -fPIC -fvisibility=hidden"
_CAPABILITIES = (
    "canHandleVariableCommunicationStepSize",
    "canInterpolateInputs",
    "canNotUseMemoryManagementFunctions",
    "canGetAndSetFMUstate",
)


def fmu(description: Description, prefix: str) -> tuple[bytes, list[str]]:
    """The archive, and a warning if it has no binary."""
    source = c_source(description, prefix)
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256(source.encode()).digest()[:16])}}}"
    wrapper = Template(template("fmu.c")).substitute(prefix=prefix, guid=guid)
    sources = {"sources/model.c": source.encode(), "sources/fmu.c": wrapper.encode()}
    binaries, warnings = _compiled(sources, prefix)
    members = {"modelDescription.xml": _described(description, prefix, guid)} | sources | binaries
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            # With no date, so that the same model gives the same bytes.
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue(), warnings


def _compiled(sources: dict[str, bytes], prefix: str) -> tuple[dict[str, bytes], list[str]]:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    lack = "The FMU has its source alone"
    if not (compiler and shutil.which(compiler[0]) and platform.system() in _PLATFORMS):
        return {}, [f"{lack}, since no C compiler was found. Set CC to name one."]
    system, ending = _PLATFORMS[platform.system()]
    with tempfile.TemporaryDirectory() as folder:
        for name, content in sources.items():
            Path(folder, Path(name).name).write_bytes(content)
        built = Path(folder, f"{prefix}.{ending}")
        command = [*compiler, *_FLAGS.split(), str(Path(folder, "fmu.c")), "-lm", "-o", str(built)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode or not built.exists():
            return {}, [f"{lack}, since {compiler[0]} failed:\n{done.stderr[:2000]}"]
        bits = 64 if sys.maxsize > 2**32 else 32
        return {f"binaries/{system}{bits}/{built.name}": built.read_bytes()}, []


def _described(description: Description, prefix: str, guid: str) -> bytes:
    tool = f"pwcore, export format {FORMAT_VERSION}"
    root = Element(
        "fmiModelDescription", fmiVersion="2.0", modelName=prefix, guid=guid, generationTool=tool
    )
    kind = SubElement(
        root, "CoSimulation", dict.fromkeys(_CAPABILITIES, "true"), modelIdentifier=prefix
    )
    SubElement(SubElement(kind, "SourceFiles"), "File", name="fmu.c")
    variables = SubElement(root, "ModelVariables")
    structure = SubElement(root, "ModelStructure")
    taken = set[str]()
    lists = {"Outputs": list[int](), "InitialUnknowns": list[int]()}
    for number, (name, traits, start) in enumerate(_variables(description)):
        name = "".join(each if each.isprintable() else " " for each in name)
        while name in taken:
            name += "_"
        taken.add(name)
        is_real = not isinstance(start, int)
        reference = str(number if is_real else 0)
        variable = SubElement(
            variables, "ScalarVariable", {"name": name, "valueReference": reference} | traits
        )
        value = {} if start is None else {"start": repr(start)}
        SubElement(variable, "Real" if is_real else "Integer", value)
        if traits["causality"] == "output":
            lists["Outputs"].append(number + 1)
        if start is None:
            lists["InitialUnknowns"].append(number + 1)
    for name, indices in lists.items():
        if indices:
            SubElement(structure, name).extend(Element("Unknown", index=str(k)) for k in indices)
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True)


def _variables(description: Description) -> Iterator[tuple[str, dict[str, str], float | None]]:
    """Each with its start value, in the order of the references in fmu.c. The mode is an int."""
    equations, centre = description.equations, description.model.units.states.centre
    output = {"causality": "output", "initial": "exact"}
    for name in equations.inputs:
        yield name, {"causality": "input"}, 0.0
    for name, value in zip(equations.states, centre.tolist(), strict=True):
        yield name, output, float(value)
    for name, value in description.parameters.items():
        yield name, {"causality": "parameter", "variability": "tunable"}, float(value)
    for name in equations.readings:
        yield name, {"causality": "output"}, None
    about = "A start of -1 asks for the usual mode"
    yield "mode", output | {"variability": "discrete", "description": about}, -1
