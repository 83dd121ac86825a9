"""Filling in the Jinja2 templates that each package keeps in a folder named `templates`."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape


def render(package: str, template: str, /, **values: object) -> str:
    """Fill in the file `templates/TEMPLATE` of a package such as "sso_edge.desk".

    Values are escaped in a template whose name ends in .html or .xml, so users' text stays text.
    A value that the template asks for and is not given raises an error.
    """
    return _environment(package).get_template(template).render(**values)


@cache
def _environment(package: str) -> Environment:
    """The loader of one package's templates, which compiles each of them once."""
    return Environment(
        loader=PackageLoader(package),
        autoescape=select_autoescape(("html", "xml")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
