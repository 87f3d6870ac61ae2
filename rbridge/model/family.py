"""Response distributions, named as R names them."""

from dataclasses import dataclass

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.formula.expression import Call, Name, constant, deparse, parse


@stored("model/family")
@dataclass(frozen=True, init=False)
class Family:
    """A family of R or mgcv with its arguments.

    >>> Family("Tweedie", p=1.3).text
    'Tweedie(p = 1.3)'
    >>> Family("Gamma(link=log)").name
    'Gamma'
    """

    text: str
    """The R call that makes the family."""

    def __init__(self, name: str, /, **arguments: float | str | bool) -> None:
        tree = parse(name)
        if isinstance(tree, Name):
            tree = Call(tree.id, tuple(map(constant, arguments.values())), tuple(arguments))
            text = deparse(tree)
        elif isinstance(tree, Call) and tree.function[0].isalpha() and not arguments:
            # Kept as typed: deparsing would round its numbers to 15 digits.
            text = name.strip()
        else:
            raise InputError(
                f"{name!r} is not a family. Spell it as R does, such as 'tw', 'Tweedie(1.3)' "
                "or 'Gamma(link=log)'."
            )
        object.__setattr__(self, "text", text)

    @property
    def call(self) -> Call:
        """The call as a tree."""
        tree = parse(self.text)
        assert isinstance(tree, Call)
        return tree

    @property
    def name(self) -> str:
        """The name of the R function, such as 'tw'."""
        return self.call.function.rpartition("::")[2]

    def __str__(self) -> str:
        return self.text


def as_family(family: str | Family) -> Family:
    """Accept a family in either of its forms."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise InputError(f"family must be a string such as 'tw' or a Family, not {family!r}.")
    return Family(family)
