"""A model's penalty in words."""

from typing import Any, NamedTuple


class PenaltyWords(NamedTuple):
    name: str
    source: str
    parameters: list[str]
    habit: str
    """How it behaves, for a reader who has not met it."""

    @property
    def cited(self) -> str:
        """Such as "MCP (gamma = 3; Zhang 2010)"."""
        return f"{self.name} ({'; '.join(filter(None, [', '.join(self.parameters), self.source]))})"


def penalty_words(model: dict[str, Any]) -> PenaltyWords:
    alpha = model["alpha"]
    kind = {"enet": "lasso", "mnet": "mcp"}.get(model["penalty"], model["penalty"])
    name, source = {
        ("lasso", False): ("lasso", "Tibshirani 1996"),
        ("lasso", True): ("elastic net", "Zou and Hastie 2005"),
        ("mcp", False): ("MCP", "Zhang 2010"),
        ("mcp", True): ("MNet", "Huang et al. 2016"),
        ("scad", False): ("SCAD", "Fan and Li 2001"),
        ("scad", True): ("SCAD with ridge", "Fan and Li 2001"),
    }[kind, alpha < 1]
    parameters = [f"alpha = {alpha:g}"] if alpha < 1 else []
    parameters += [f"gamma = {model['gamma']:g}"] if kind != "lasso" else []
    shrinks = "shrinks every effect" if kind == "lasso" else "shrinks strong effects less"
    habit = f"{shrinks}, and keeps {'more' if alpha < 1 else 'few'} of a correlated group"
    return PenaltyWords(name, source, parameters, habit)
