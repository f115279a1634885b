"""The names and arguments that a release offered, and which of them no longer work.

    python -m tests.interface COMMIT > tests/data/interface_COMMIT.txt

Each line has a module or a class, and then all that it defines without an underscore. A function
has its arguments in brackets, with = after each that has a default.
"""

import ast
import inspect
import sys
import tempfile
from functools import cache
from importlib import import_module
from inspect import Parameter
from pathlib import Path

_CALLED = ("__init__", "__call__")
_MARKS = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}
_BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def _decorators(node):
    return " ".join(map(ast.unparse, node.decorator_list))


def _function(node):
    """f(a,b=,*,c), or the bare name of a property."""
    if any(word in _decorators(node) for word in ("property", "setter", "of_galaxies")):
        return node.name
    given = node.args
    ordered = [argument.arg for argument in (*given.posonlyargs, *given.args)]
    required = len(ordered) - len(given.defaults)
    words = [name + "=" * (i >= required) for i, name in enumerate(ordered)]
    if given.vararg or given.kwonlyargs:
        words.append("*" + (given.vararg.arg if given.vararg else ""))
    defaults = zip(given.kwonlyargs, given.kw_defaults, strict=True)
    words += [argument.arg + "=" * (default is not None) for argument, default in defaults]
    if given.kwarg:
        words.append("**" + given.kwarg.arg)
    return f"{node.name}({','.join(word for word in words if word not in ('self', 'cls'))})"


def _record_constructor(node):
    """The __init__ that Python writes for a dataclass or a named tuple that inherits no fields."""
    bases = list(map(ast.unparse, node.bases))
    if bases != ["NamedTuple"] and (bases or "dataclass" not in _decorators(node)):
        return []
    words = ["*"] if "kw_only" in _decorators(node) else []
    for field in node.body:
        text = ast.unparse(field)
        if isinstance(field, ast.AnnAssign) and "init=False" not in text and "ClassVar" not in text:
            has_default = "default" in text if "= field(" in text else field.value is not None
            words.append(field.target.id + "=" * has_default)
    return [f"__init__({','.join(words)})"]


@cache
def _definitions(scope):
    """What a module or a class defines, with what a class's methods assign to `self`."""
    found = []
    for node in scope.body:
        if isinstance(node, ast.FunctionDef):
            found.append(_function(node))
        elif isinstance(node, ast.ClassDef):
            found.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = (n for target in targets for n in ast.walk(target) if isinstance(n, ast.Name))
            found += [name.id for name in names if isinstance(name.ctx, ast.Store)]
    if isinstance(scope, ast.ClassDef):
        found += _record_constructor(scope)
        for node in ast.walk(scope):
            is_stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_stored and ast.unparse(node.value) == "self":
                found.append(node.attr)
    return [each for each in dict.fromkeys(found) if each[0] != "_" or each.startswith(_CALLED)]


@cache
def _parsed(file):
    return ast.parse(Path(file).read_text(encoding="utf-8"))


def _classes(file):
    return [node for node in _parsed(file).body if isinstance(node, ast.ClassDef)]


def public_modules(root):
    """The file of each module of the checkout in `root` that has no underscore, by its name."""
    files = {}
    for file in sorted([*root.glob("zeus21_infer/**/*.py"), *root.glob("likelihoods/**/*.py")]):
        parts = file.relative_to(root).with_suffix("").parts
        files[".".join(part for part in parts if part not in ("zeus21_infer", "__init__"))] = file
    return {module: file for module, file in files.items() if "._" not in f".{module}"}


def manifest(root):
    """The lines that describe that checkout."""
    for module, file in public_modules(root).items():
        yield " ".join([f"{module}:", *_definitions(_parsed(file))])
        for node in _classes(file):
            if not node.name.startswith("_"):
                yield " ".join([f"{module}:{node.name}", *_definitions(node)])


def _has(owner, name):
    """Whether a module, a class or its instances have this name."""
    if hasattr(owner, name):
        return True
    ours = [k for k in getattr(owner, "__mro__", ()) if k.__module__.startswith("zeus21_infer")]
    return any(
        name in _definitions(node)
        for kind in ours
        for node in _classes(inspect.getfile(kind))
        if node.name == kind.__name__
    )


def _accepts(function, words, has_self):
    """Whether each call that the old arguments allowed gives its values to the same names."""
    today = list(inspect.signature(function).parameters.values())[has_self:]
    stars = {_MARKS[p.kind] for p in today if p.kind in _MARKS}
    old_stars = {"**" if w.startswith("**") else "*" for w in words if w[0] == "*" and w != "*"}
    names = [word.rstrip("=") for word in words if word[0] != "*"]
    positions = next((i for i, word in enumerate(words) if word[0] == "*"), len(words))
    by_position = [p.name for p in today if p.kind in _BY_POSITION]
    required = {p.name for p in today if p.default is p.empty and p.kind not in _MARKS}
    return (
        by_position[:positions] == names[:positions]
        and ("**" in stars or set(names) <= {p.name for p in today})
        and required <= set(words)
        and old_stars <= stars
    )


def _is_callable_as(owner, name, words):
    found = getattr(owner, name)
    forward = getattr(found, "forward", None)
    if name == "__init__" and not forward:
        return _accepts(owner, words, has_self=False)
    is_static = isinstance(inspect.getattr_static(owner, name, None), staticmethod)
    has_self = inspect.isclass(owner) and not (is_static or inspect.ismethod(found))
    # A forward takes any arguments, so look at what it hands them to.
    functions = [forward.load(), getattr(found, "__wrapped__", None)] if forward else [found]
    return any(callable(f) and _accepts(f, words, has_self) for f in functions)


def broken(lines):
    """The names in these lines of a manifest that are gone, or that take other arguments."""
    for line in lines:
        place, *entries = line.split()
        module, kind = place.split(":")
        try:
            owner = import_module(f"zeus21_infer.{module}".rstrip("."))
        except ModuleNotFoundError as error:
            if error.name.startswith("zeus21_infer"):  # and not an extra that is absent
                yield place
            continue
        if kind and not hasattr(owner, kind):
            continue  # its module's line reports it
        owner = getattr(owner, kind) if kind else owner
        for entry in entries:
            name, is_function, arguments = entry.removesuffix(")").partition("(")
            words = arguments.split(",") if arguments else []
            if is_function:
                works = hasattr(owner, name) and _is_callable_as(owner, name, words)
            else:
                works = _has(owner, name)
            if not works:
                yield f"{place}.{name}" if kind else f"{place}{name}"


if __name__ == "__main__":
    from benchmarks.against_commit import export

    with tempfile.TemporaryDirectory() as folder:
        export(sys.argv[1], folder)
        print(*manifest(Path(folder)), sep="\n")
