"""The manual's links lead somewhere, and its reference pages agree with the code."""

import inspect
import re
import runpy
from functools import reduce

import pytest
from manual.pages import PAGES, ROOT, prose

import gridloop
from gridloop import design, gym, models, testing, toolkit

MODULES = [gridloop, design, gym, models, testing, toolkit]
# Users call these classes, so every method must be listed. Of the others, the reference lists the constructor.
LISTED_IN_FULL = ["Agent", "Batch", "BatchTick", "Bench", "Edges", "GridEnv", "Run", "Tick"]


def anchors(text):
    headings = re.findall(r"(?m)^#+ (.*)", prose(text))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    """The file and the anchor of each link that stays within the project."""
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(PAGES[page])):
        yield ((ROOT / page).parent / file if file else ROOT / page).resolve(), anchor


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file.read_text(encoding="utf-8")), f"{file}#{anchor}"


def test_the_readme_links_every_page():
    linked = {file for file, _ in links("README.md")}
    assert [page for page in PAGES if (ROOT / page).resolve() not in linked] == ["README.md"]


def test_the_pages_that_the_code_names_exist():
    sources = [ROOT / "docker-compose.yml", *(ROOT / "gridloop").rglob("*.py"), *(ROOT / "examples").rglob("*.*")]
    for source in sources:
        for page, anchor in re.findall(r"(docs/[\w/-]+\.md)(?:#([\w-]+))?", source.read_text("utf-8", "replace")):
            assert page in PAGES and (not anchor or anchor in anchors(PAGES[page])), source


@pytest.mark.parametrize("name", ["scenario_reference.py", "model_reference.py"])
def test_a_generated_reference_follows_the_code(name):
    script = runpy.run_path(ROOT / "scripts" / name)
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), f"run python scripts/{name}"


def arguments(function):
    """As the reference writes them: without `self` and without types."""
    signature = inspect.signature(function)
    plain = [one.replace(annotation=one.empty) for one in signature.parameters.values() if one.name != "self"]
    text = str(signature.replace(parameters=plain, return_annotation=signature.empty))
    return re.sub(r"<factory>|<function .*?>", "...", text).replace("'", '"')


def entries(module):
    """The names in the module's section of the Python reference, each with the arguments that it is given there."""
    section = PAGES["docs/python.md"].partition(f"\n## {module.__name__}\n")[2].partition("\n## ")[0]
    return re.findall(r"`([\w.]+)(\([^`]*\))?`", section)


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_python_reference_has_every_name_and_argument(module):
    listed = entries(module)
    for name in module.__all__:
        if inspect.ismodule(public := getattr(module, name)):
            assert public in MODULES
            continue
        members = {name: public}
        if name in LISTED_IN_FULL:
            members |= {f"{name}.{key}": value for key, value in vars(public).items() if is_public(key, value)}
        for path, value in members.items():
            assert path in dict(listed), f"add {path} to docs/python.md"
            if inspect.isfunction(value):
                assert (path, arguments(value)) in listed


def is_public(name, member):
    is_documented_kind = inspect.isfunction(member) or isinstance(member, property | classmethod)
    return is_documented_kind and name[0] != "_" and "not part of the public" not in (member.__doc__ or "").lower()


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_python_reference_gives_the_true_arguments(module):
    for path, written in entries(module):
        if written and path.partition(".")[0] in module.__all__:
            assert written == arguments(reduce(getattr, path.split("."), module)), path
