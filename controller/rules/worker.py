"""The process in which a user's rule runs. `proxy.py` is the other end.

Each request is a line of JSON, [method, seconds, arguments], and is answered by one:
{"value": ...} or {"error": message}. When the seconds run out, a timer sends the stack in place of
the answer and ends the process. That works even if the rule never releases the interpreter, and
even if the controller has died meanwhile.
"""

import faulthandler
import importlib
import inspect
import os
import sys
import traceback
import types
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ...core.system.processes import Alarm, announce, parents_lines, parents_pipes
from ...core.text import suggest


class Nonsense(Exception):
    """The rule broke its contract. The message is complete."""


class RuleWorker:
    def __init__(self) -> None:
        self._file, self._line = "", 0
        self._class: Any = None
        self._rule: Any = None
        self._frame: types.FrameType | None = None

    def load_file(self, file: str, source: str, name: str) -> str:
        self._file = file
        module = sys.modules["photoloop_rule"] = types.ModuleType("photoloop_rule")
        module.__file__ = file
        sys.path.append(str(Path(file).parent))  # last, so that its neighbours shadow nothing
        exec(compile(source, file, "exec"), vars(module))
        return self._choose(module, name)

    def load_module(self, module_name: str, name: str) -> str:
        module = importlib.import_module(module_name)
        self._file = module.__file__ or module_name
        return self._choose(module, name)

    def _choose(self, module: types.ModuleType, name: str) -> str:
        """Find the class, and return the file that holds its `decide`."""
        rules = {
            key: value
            for key, value in vars(module).items()
            if inspect.isclass(value) and hasattr(value, "decide") and not inspect.isabstract(value)
        }
        if name not in rules:
            hint = f"; {suggest(name, rules)}" if rules and not hasattr(module, name) else ""
            method = "decide(self, time, velocities)"
            raise Nonsense(f"{self._file} has no class {name} with a method {method}{hint}")
        self._class = rules[name]
        code = getattr(inspect.unwrap(self._class.decide), "__code__", None)
        if code and module.__name__ != "photoloop_rule":
            self._file = code.co_filename
        self._line = code.co_firstlineno if code and code.co_filename == self._file else 0
        return self._file

    def make(self, given: dict[str, Any], layout: dict[str, Any]) -> bool:
        """Replace the rule by a new one, unless that fails. Returns whether it needs a kick."""
        rule = object.__new__(self._class)
        for name, points in layout.items():
            object.__setattr__(rule, name, np.array(points))
        rule.__init__(**self._arguments(given))
        needs_kick = bool(getattr(rule, "needs_kick", True))
        self._rule = rule
        return needs_kick

    def _arguments(self, given: dict[str, Any]) -> dict[str, Any]:
        """Keys of a configuration are in lower case, and a class's arguments need not be."""
        accepted = inspect.signature(self._class).parameters.values()
        takes_any = any(each.kind == each.VAR_KEYWORD for each in accepted)
        named = {
            each.name.lower(): each
            for each in accepted
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        }
        owner = f"{self._class.__name__} in {self._file}"
        for key in given:
            if key not in named and not takes_any:
                hint = suggest(key, named) if named else "its __init__ takes none"
                raise Nonsense(f"control.parameters.{key} is not a parameter of {owner}; {hint}")
        for key, parameter in named.items():
            if key not in given and parameter.default is parameter.empty:
                raise Nonsense(f"control.parameters.{key} is missing; {owner} needs it")
        return {named[key].name if key in named else key: value for key, value in given.items()}

    def decide(self, time: float, velocities: list[float]) -> list[Any]:
        decide, array = self._rule.decide, np.array(velocities)
        self._frame = None
        sys.setprofile(self._keep_frame)
        try:
            answer = decide(time, array)
        finally:
            sys.setprofile(None)
        try:
            return _checked(answer, len(velocities))
        except Nonsense as nonsense:
            raise Nonsense(
                f"{self._place()}: decide returned {nonsense}; it must return, for each of the "
                f"{len(velocities)} spots, True or False, or a finite margin as a float"
            ) from None

    def _keep_frame(self, frame: types.FrameType, event: str, _: Any) -> None:
        """A finished frame still knows the line at which it returned."""
        if event == "call" and frame.f_code.co_filename == self._file:
            self._frame = frame
            sys.setprofile(None)

    def _place(self) -> str:
        return f"{self._file}, line {self._frame.f_lineno}" if self._frame else self._file

    def explain(self, error: BaseException) -> str:
        if isinstance(error, Nonsense):
            return str(error)
        place, text = self._file, str(error)
        for frame, line in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_filename == self._file:
                place = f"{self._file}, line {line}"
        if isinstance(error, SyntaxError) and error.filename:
            place, text = f"{error.filename}, line {error.lineno}", error.msg
        elif place == self._file and self._line:  # the call itself failed
            place = f"{self._file}, line {self._line}"
        return f"{place + ': ' if place else ''}{type(error).__name__}: {text[:500]}"


def _checked(answer: Any, count: int) -> list[Any]:
    try:
        array = np.asarray(answer)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.shape == (count,):
        if array.dtype.kind == "b" or (array.dtype.kind in "iu" and set(array.tolist()) <= {0, 1}):
            return array.astype(bool).tolist()
        if array.dtype.kind == "f" and np.isfinite(array).all():
            return array.astype(float).tolist()
    if array.ndim and array.shape != (count,):
        raise Nonsense(f"{array.size} values in the shape {array.shape}")
    raise Nonsense(f"{array.tolist() if array.ndim else answer!r:.100}")


def serve() -> None:
    _, to_parent = parents_pipes()
    faulthandler.enable(to_parent, all_threads=False)
    worker, alarm = RuleWorker(), Alarm(to_parent)
    for line in parents_lines():
        method, seconds, arguments = msgspec.json.decode(line)
        alarm.set(seconds)
        try:
            answer = {"value": getattr(worker, method)(*arguments)}
        except BaseException as error:  # sys.exit too
            answer = {"error": worker.explain(error).encode(errors="replace").decode()}
        alarm.cancel()
        announce(msgspec.json.encode(answer))


if __name__ == "__main__":
    try:
        serve()
    finally:
        os._exit(0)  # without waiting for any thread that the rule has started
