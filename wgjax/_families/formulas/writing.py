"""Write an expression as text again, with every product's sign and no more brackets than it needs.

This is how a user sees the way in which a printed formula was read. It only builds text.
"""

from wgjax._families.formulas.expressions import Expression

# An operand is bracketed if it binds less tightly than its place asks.
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}
_ALONE = 5


def written(expression: Expression, asked: int = 0) -> str:
    operation, operands, token = expression
    binding = _BINDING.get(operation, _ALONE)
    if operation in ("number", "name"):
        return token.text
    if binding == _ALONE:
        return f"{operation}({', '.join(map(written, operands))})"
    if operation == "negative":
        text = f"-{written(operands[0], binding)}"
    elif operation == "^":
        text = f"{written(operands[0], _ALONE)}^{written(operands[1], _ALONE)}"
    else:
        sign = f" {operation} " if binding == 1 else operation
        text = f"{written(operands[0], binding)}{sign}{written(operands[1], binding + 1)}"
    return f"({text})" if binding < asked else text
