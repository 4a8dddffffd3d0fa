"""Define the type of the options and arguments that name a file."""

from typing import Any

import click

from ibm_base.runtime.errors import UsageError


class _FileName(click.Path):
    """A path that shells can complete. It is not opened here: the readers explain what is wrong with it.

    click takes whatever follows an option as its value. So fast_align's flags `-o -v` would send the links to
    a file named `-v`, and leave the output that the user looks at empty.
    """

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(param, click.Option) and value != "-" and value.startswith("-"):
            raise UsageError(
                f"{param.opts[0]} needs a file's name, but {value} looks like another option: "
                f"give the name, or write ./{value} if that is it"
            )
        return super().convert(value, param, ctx)


FILE = _FileName(readable=False)
