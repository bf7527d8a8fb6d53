"""Count the launches of a compiled program, from XLA's text of it.

Every instruction outside a fusion is a launch, unless it only names or regroups arrays. A loop
whose number of steps XLA knows is queued without a pause. For any other the host waits at each step
to read its condition, as it does at a branch.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}
_FREE |= {"add-dependency", "opt-barrier", "copy-done", "async-done", "fusion-done"}
_COMPUTATION = re.compile(r"^(ENTRY )?%?([\w.-]+) [^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_OPERATION = re.compile(r" = .*?[\])}] ([a-z][a-z-]*)\(")


class Loop(NamedTuple):
    """`launches` are those of one step, with its condition and without the loops `inside` it.
    `steps` is None if the host must read the condition. A whole program is a loop of one step."""

    launches: int
    steps: int | None
    inside: tuple["Loop", ...] = ()
    branches: int = 0

    def loops(self) -> Iterator["Loop"]:
        """Give the loops inside it, at any depth."""
        for loop in self.inside:
            yield loop
            yield from loop.loops()

    @property
    def nested_reads(self) -> int:
        """Count the loops and branches that the host must read, and that lie in another loop."""
        within = [each for loop in self.inside for each in loop.loops()]
        return sum(x.steps is None for x in within) + sum(x.branches for x in self.loops())

    def total(self, unknown_steps: float = 1) -> float:
        """Count all launches, if each loop that the host reads takes `unknown_steps`."""
        each = self.launches + sum(loop.total(unknown_steps) for loop in self.inside)
        return each * (unknown_steps if self.steps is None else self.steps)


def _called(line: str, *roles: str) -> list[str]:
    lists = re.findall(rf"\b(?:{'|'.join(roles)})=(\{{.*?\}}|[%\w.-]+)", line)
    return re.findall(r"[\w.-]+", " ".join(lists))


def program_of(text: str) -> Loop:
    found = _COMPUTATION.findall(text)
    bodies = {name: body for _, name, body in found}

    def counted(names: list[str], steps: int | None = 1) -> Loop:
        launches, inside, branches = 0, [], 0
        for line in (line for name in names for line in bodies[name].splitlines()):
            operation = match[1] if (match := _OPERATION.search(line)) else "constant"
            if operation == "while":
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                parts = _called(line, "body") + ([] if known else _called(line, "condition"))
                inside.append(counted(parts, int(known[1]) if known else None))
            elif operation in ("call", "conditional"):
                roles = "to_apply", "branch_computations", "(?:true|false)_computation"
                own = counted(_called(line, *roles))
                launches += own.launches
                branches += own.branches + (operation == "conditional")
                inside += own.inside
            else:
                launches += operation not in _FREE
        return Loop(launches, steps, tuple(inside), branches)

    return counted([name for is_entry, name, _ in found if is_entry])
