"""How a problem is solved, in words."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from lotsweep.graph.algebra import Algebra, atoms_in
from lotsweep.graph.expression import Expr
from lotsweep.graph.rewrite import dependents
from lotsweep.solvers.problem import Piece


@dataclass
class Method:
    """The solver fills it in as it builds a graph."""

    integers: list[Expr]
    pieces: int = 1
    steps: set[Expr] = field(default_factory=set)
    closed: Piece | None = None
    searched: Piece | None = None

    def note(self, piece: Piece, *, is_closed: bool) -> None:
        if is_closed:
            self.closed = self.closed or piece
        else:
            self.searched = self.searched or piece

    @property
    def is_search(self) -> bool:
        return bool(self.searched or self.steps)

    def in_words(self, names: Mapping[Expr, str]) -> str:
        def named(nodes: Iterable[Expr]) -> str:
            *others, last = (names.get(each, each.value) for each in nodes)
            return " and ".join(filter(None, [", ".join(others), last]))

        if not self.pieces:
            return "No policy is allowed."
        said = [f"Every whole value of {named(self.integers)} is tried."] if self.integers else []
        if self.pieces > 1:
            said.append(
                f"Its kinks and jumps cut it into {self.pieces} smooth pieces, and the best wins."
            )
        if self.steps:
            said.append(
                "Each ceil or floor is tried at the values near its best as a smooth slope."
            )
        if piece := self.searched:
            said.append(
                f"Newton's method finds {named(piece.nodes)} from a scan, since "
                f"{_obstacle(piece, named)}. That optimum is found, not proved."
            )
        elif self.closed and self.closed.unknowns:
            said.append(
                f"It has a closed form in {named(self.closed.nodes)}, since each enters as "
                "ax² + bx + c or as a/x + bx + c, once the others are put in."
            )
        return " ".join([*said, *([] if self.is_search else ["That optimum is exact."])])


def _obstacle(piece: Piece, named: Callable[[Iterable[Expr]], str]) -> str:
    """What stands in the way of a closed form."""
    algebra = Algebra(piece.nodes)
    atoms = [algebra.atoms[atom] for atom in atoms_in(algebra.terms(piece.cost))]
    functions = [each for each in atoms if each.args]
    if inside := [node for node in piece.nodes if len(dependents(functions, [node])) > 1]:
        return f"the objective is no sum of powers of {named(inside)}"
    if piece.edges:
        return "a constraint, or the edge of a case or a piece, cannot be made a bound"
    return "no order of elimination leaves only the forms ax² + bx + c and a/x + bx + c"
