"""Read a YAML file of settings, within limits, and without changing what a label says."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from mfdr_engine.errors import InputError

# docs/configuration.md states these.
MAX_BYTES = 2_000_000
MAX_VALUES = 100_000
MAX_DEPTH = 20

_MAX_NUMBER_LENGTH = 40
_YAML_TYPES = tuple(f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool"))
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")  # which YAML 1.1 takes for a number only as 1.0e+3
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Unquoted(str):
    """Text such as 010, 1.10 or NO, which is `value` to YAML. The schema decides whether a label or that is meant."""

    value: int | float | bool


def read_settings(path: Path, may_be_empty: bool = False) -> dict[str, Any]:
    """Read a YAML (or JSON) file that holds a mapping."""
    try:
        with open(path, "rb") as file:
            text = file.read(MAX_BYTES + 1)
        if excess := _excess(text):
            raise InputError(f"{path} {excess}. Check that it is the right file, or split it with a `cohort_folder`.")
        content = yaml.load(text, _Loader)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        # PyYAML notices a wrong indent only where it cannot go on, and then speaks of a missing key or dash.
        in_layout = "block" in (error.context or "") or "mapping values" in (error.problem or "")
        remedy = "Check the indentation there and just above" if in_layout else "Correct it and run again"
        raise InputError(f"{path}{line} is not valid YAML: {error.problem}. {remedy}.") from None
    except (yaml.YAMLError, ValueError, LookupError, TypeError):
        raise InputError(f"{path} is not valid YAML. Save it as plain UTF-8 text.") from None
    if content is None and may_be_empty:
        return {}
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no settings. It needs lines of the form `key: value`.")
    return content


def _excess(text: bytes) -> str | None:
    """The limit that the text passes, if any. An alias counts as all that it stands for, and nothing is built."""
    if len(text) > MAX_BYTES:
        return f"is larger than {MAX_BYTES // 10**6} MB"
    values = letters = 0
    anchors: dict[str | None, tuple[int, int, int]] = {}  # the values, letters and depth of each
    starts: list[tuple[str | None, int, int]] = []
    depths = [0]  # of what each open collection holds so far
    for event in yaml.parse(text, _SafeLoader):
        size = 0, 0, 0
        if isinstance(event, yaml.ScalarEvent):
            size = anchors[event.anchor] = 1, len(event.value), 0
        elif isinstance(event, yaml.AliasEvent):
            size = anchors.get(event.anchor, size)
        elif isinstance(event, yaml.CollectionStartEvent):
            starts.append((event.anchor, values, letters))
            depths.append(0)
            anchors[event.anchor], size = (0, 0, MAX_DEPTH), (1, 0, 0)  # an alias within itself nests for ever
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before, letters_before = starts.pop()
            size = 0, 0, depths.pop() + 1
            anchors[anchor] = values - values_before, letters - letters_before, size[2]
        values, letters, depths[-1] = values + size[0], letters + size[1], max(depths[-1], size[2])
        if len(starts) + size[2] > MAX_DEPTH:
            return f"is nested more than {MAX_DEPTH} levels deep"
        if values > MAX_VALUES or letters > MAX_BYTES:
            return f"holds more than {MAX_VALUES:,} values or {MAX_BYTES // 10**6} MB, with its aliases written out"
    return None


class _Loader(_SafeLoader):
    def construct_document(self, node: yaml.Node) -> Any:
        self._check_keys(node)
        return super().construct_document(node)

    def _check_keys(self, node: yaml.Node) -> None:
        """Keys stay as typed. Of two equal keys YAML would keep the last without a word, and so drop a setting."""
        if isinstance(node, yaml.SequenceNode):
            for item in node.value:
                self._check_keys(item)
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if not isinstance(key, yaml.ScalarNode):
                    raise yaml.MarkedYAMLError(problem="a key is a list or a mapping", problem_mark=key.start_mark)
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"`{key.value}` is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
                if key.value != "<<":
                    key.tag = "tag:yaml.org,2002:str"
                self._check_keys(value)

    def construct_typed(self, node: yaml.ScalarNode) -> Any:
        """A number or a boolean if that is spelt as it was typed, and otherwise both readings."""
        text = self.construct_scalar(node)
        if len(text) > _MAX_NUMBER_LENGTH:
            return text
        if node.tag in _YAML_TYPES:
            value = yaml.SafeLoader.yaml_constructors[node.tag](self, node)
        elif not node.style and _EXPONENT.fullmatch(text):
            value = float(text)
        else:
            return text
        if json.dumps(value) == text:
            return value
        unquoted = Unquoted(text)
        unquoted.value = value
        return unquoted


for _tag in (*_YAML_TYPES, *(f"tag:yaml.org,2002:{name}" for name in ("str", "timestamp", "value"))):
    _Loader.add_constructor(_tag, _Loader.construct_typed)
