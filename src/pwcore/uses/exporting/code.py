"""What the formulas of every exported language share."""

from collections.abc import Mapping
from typing import Any

from pwcore.model.field.trees import Tree
from pwcore.model.language.spelling import Spelling, Spelt


class Code(Spelling):
    """Formulas in a programming language, which has no word for a kink, a clip or a safe root."""

    def __init__(self, words: Mapping[Any, str]) -> None:
        self.words = words

    def call(self, function: str, *operands: Tree) -> Spelt:
        match function:
            case "kink":
                return self.spelt(operands[1])
            case "clip":
                return self.spelt(("min", ("max", *operands[:2]), operands[2]))
            case "sqrt":
                return self.power(operands[0], ("number", 0.5))
        return super().call(self.word_for(function), *operands)

    def word_for(self, function: str) -> str:
        """The language's own name for a function."""
        raise NotImplementedError
