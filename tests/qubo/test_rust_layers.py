"""The Rust core's imports go one way: between its layers, and among the annealer's modules."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

CORE = Path(__file__).resolve().parents[2] / "rust" / "core" / "src"
LAYERS = ["error", "constants", "kernels", "walls", "array", "qubo", "anneal", "evidence", "fusion"]
TOPS = ["track", "calibrate", "hunt"]


def names_after(prefix, source):
    """The first name of each path that follows `prefix::`, outside comments and inline tests."""
    code = re.sub(r"//.*", "", re.split(r"#\[cfg\(test\)\][^;{]*mod \w+ \{", source)[0])
    names = set(re.findall(rf"\b{prefix}::(\w+|\*)", code))
    for group in re.findall(rf"\b{prefix}::\{{([^;]*)\}};", code):
        while "{" in group:
            group = re.sub(r"\{[^{}]*\}", "", group)
        names.update(re.findall(r"(?:^|,)\s*(\w+)", group))
    return names


def layer(name):
    return len(LAYERS) if name in TOPS else LAYERS.index(name)


def order_of(sources):
    """A folder's modules, lowest first. What is not a sibling comes from mod.rs, which uses all."""
    uses = {"mod": set(sources)}
    for name, source in sources.items():
        used = names_after("(?:super|crate::anneal)", source)
        uses[name] = {each if each in sources else "mod" for each in used}
    return list(TopologicalSorter(uses).static_order())


def test_each_layer_uses_only_lower_ones():
    files = [path for path in CORE.rglob("*.rs") if path.name != "lib.rs"]
    upward = [
        f"{path.relative_to(CORE)} uses {name}"
        for path in files
        for name in names_after("crate", path.read_text())
        if name != (own := Path(path.relative_to(CORE).parts[0]).stem) and layer(name) >= layer(own)
    ]
    assert files
    assert not upward


def test_the_annealers_modules_form_no_circle():
    files = [
        path for path in (CORE / "anneal").glob("*.rs") if not re.search("^mod$|tests$", path.stem)
    ]
    order = order_of({path.stem: path.read_text() for path in files})
    assert order.index("stop") < order.index("replica") < order.index("restarts")


@pytest.mark.parametrize(
    "back", ["use super::{b::{X, Y}, c};", "super::b::f();", "use super::Item;"]
)
def test_a_circle_is_noticed(back):
    with pytest.raises(CycleError):
        order_of({"a": back, "b": "use super::a::Z;", "c": ""})
