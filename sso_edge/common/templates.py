"""Filling in the Jinja2 templates that each package keeps in a folder named `templates`."""

from functools import cache, partial

from jinja2 import Environment, FunctionLoader, PackageLoader, StrictUndefined, select_autoescape

from sso_edge.common.errors import printable


def render(package: str, template: str, /, **values: object) -> str:
    """Fill in the file `templates/TEMPLATE` of a package such as "sso_edge.desk".

    Values are escaped in a template whose name ends in .html or .xml, so users' text stays text.
    A value that the template asks for and is not given raises an error.
    A template can extend or import one of another package, as in "sso_edge.desk:page.html".
    """
    return _environment(package).get_template(template).render(**values)


@cache
def _environment(package: str) -> Environment:
    """The loader of one package's templates, which compiles each of them once."""
    environment = Environment(
        loader=FunctionLoader(partial(_source, package)),
        autoescape=select_autoescape(("html", "xml")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["printable"] = _printable_unless_markup
    return environment


def _source(usual_package: str, name: str) -> tuple[str, str, None]:
    """The text and the path of the template "PACKAGE:FILE", or of "FILE" in `usual_package`.

    Jinja2 also asks for a check that the file is unchanged, and None says that it always is.
    """
    package, _, file = name.rpartition(":")
    loader = PackageLoader(package or usual_package)
    text, path, _ = loader.get_source(_environment(usual_package), file)
    return text, path, None


def _printable_unless_markup(text: str) -> str:
    """The filter `printable`, for users' text. What a macro or a block has made is left alone."""
    is_markup = hasattr(text, "__html__")
    return text if is_markup else printable(text)
