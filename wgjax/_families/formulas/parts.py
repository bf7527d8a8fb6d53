"""Put a formula's named parts in their places, such as the baseline G in
`F(x) = G^a; G = 1 - exp(-b x)`.

The substitution is recursive. A part that is defined by itself, or a result beyond the limit on a
formula's size, raises `InputError`.
"""

from collections.abc import Mapping

from wgjax._families.formulas.expressions import MAX_OPERATIONS, TOO_LONG, Expression
from wgjax._families.formulas.tokens import Tokens


class Parts:
    """It puts each part in the place of its name, within the limit on a formula's size.

    Attributes
    ----------
    used
        These parts have been put in somewhere.
    """

    def __init__(self, tokens: Tokens, definitions: Mapping[str, Expression]) -> None:
        self._tokens, self._definitions, self._operations = tokens, definitions, 0
        self.used: set[str] = set()

    def put_in(self, expression: Expression, within: tuple[str, ...] = ()) -> Expression:
        name = expression.token.text
        if expression.operation == "name" and name in self._definitions:
            if name in within:
                raise self._tokens.error(f"{name} is defined by itself", expression.token)
            self.used.add(name)
            return self.put_in(self._definitions[name], (*within, name))
        if expression.operation in ("name", "number"):
            return expression
        self._operations += expression.operation != "negative" or bool(within)
        if self._operations > MAX_OPERATIONS:
            raise self._tokens.error(f"with its parts put in, {TOO_LONG}", expression.token)
        operands = [self.put_in(each, within) for each in expression.operands]
        return expression._replace(operands=tuple(operands))

    def constant(self, name: str) -> float | None:
        """Give the value of a part that is just a number."""
        part, sign = self._definitions.get(name), 1
        if part and part.operation == "negative":
            part, sign = part.operands[0], -1
        return sign * part.operands[0] if part and part.operation == "number" else None
