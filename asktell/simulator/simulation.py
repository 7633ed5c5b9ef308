"""A simulator bound to a problem: writes a point's inputs, and reads what came of them."""

import os
import shutil
import signal
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from asktell.errors import InputError, closest, located
from asktell.problem.expression import Expression
from asktell.problem.problem import Problem
from asktell.problem.space import Params, Precision, Space
from asktell.problem.variables import Choice, Real, Value
from asktell.simulator.outputs import STDERR, STDOUT
from asktell.simulator.protocols import convention
from asktell.simulator.reading_plan import plan_reading
from asktell.simulator.runfolder import Report, RunFolder, copy_input, job_script
from asktell.simulator.simulator import Simulator, place_of
from asktell.simulator.template import Template
from asktell.study.trial import Trial
from asktell.tables import text
from asktell.tables.numbers import Unreadable

DIGITS = 12  # keeps every number within 20 characters, beyond which CalculiX silently cuts


@dataclass(frozen=True)
class Verdict:
    """What came of an attempt: outputs, or else the reason that there are none."""

    outputs: dict[str, float] = field(default_factory=dict)
    reason: str | None = None
    #: Whether the point is blameless, so that it should be run again.
    retry: bool = False
    #: Whether the job got as far as starting the simulator.
    started: bool = True


class Simulation:
    def __init__(self, snapshot: Mapping[str, Any], problem: Problem, home: Path) -> None:
        self.simulator = simulator = Simulator(**snapshot["settings"])
        self.home = home.absolute()
        self._sources = snapshot["templates"]
        self._variables = problem.space.variables

        def template(where: str, content: str) -> Template:
            with located(where):
                made = Template(content, self._variables, simulator.delimiters)
            self._templates.append((where, made))
            return made

        self._templates: list[tuple[str, Template]] = []
        self._files = {n: template(f"template {n!r}", s["text"]) for n, s in self._sources.items()}
        self._steps = [[template("command", word) for word in s] for s in simulator.all_steps]
        self._env = {k: template(f"env {k}", str(v)) for k, v in simulator.env.items()}
        rules = simulator.rules()
        unread = [name for name in problem.needed if name not in rules]
        responses = list(simulator.responses or unread) if simulator.protocol else []
        self._convention = convention(simulator, self._variables, responses)
        for name, rule in rules.items():
            with located(f"output {name!r}"):
                if Template(rule.file, self._variables, simulator.delimiters).placeholders:
                    raise InputError(
                        f"file {rule.file!r} is not filled in. Each run has a folder of its own, "
                        "so give the file a fixed name"
                    )
        self.rules = plan_reading(rules, problem, responses)
        read = [rule.file for rule in self.rules.values() if rule.expr is None]
        read += [self._convention.results] if self._convention else []
        self.output_files = list(dict.fromkeys([STDOUT, STDERR, *read]))
        self.precision = self._precision()
        if not self._convention:
            self._check_variables_arrive(problem)
        self._check_formats(Space(self._variables, self.precision))

    def check_programs(self) -> None:
        """Refuse a program that is not on this machine, before any run is counted as failed."""
        for step in self.simulator.all_steps:
            program = step[0]
            if " " in program.strip() and not self._is_found(program):
                words = ", ".join(f'"{word}"' for word in program.split())
                raise InputError(f"command: {program!r} is no program; list its words: [{words}]")
            if "/" in program or self.simulator.delimiters[0] in program or shutil.which(program):
                continue
            if "PATH" not in self.simulator.env and not self._convention:
                is_here = (self.home / program).is_file()
                fix = f"write './{program}'" if is_here else "install it, or give its full path"
                raise InputError(f"command: the program {program!r} is not on the PATH; {fix}")

    def commands(self, trial: Trial, folder: Path) -> list[list[str]]:
        values = self._values(trial, folder)
        steps = [[word.render(values) for word in step] for step in self._steps]
        if self._convention:  # whose commands name files in the study's folder
            return [
                self._convention.command([self._locate(word) for word in step]) for step in steps
            ]
        return [[self._locate(step[0]) if "/" in step[0] else step[0], *step[1:]] for step in steps]

    def filled_lines(self, trial: Trial, folder: Path) -> dict[str, list[tuple[int, str]]]:
        """For each template, the numbered lines that differ once the point is filled in."""
        values, filled = self._values(trial, folder), {}
        for name, template in self._files.items():
            before, after = (
                self._sources[name]["text"].splitlines(),
                template.render(values).splitlines(),
            )
            filled[name] = [
                (n, new)
                for n, (old, new) in enumerate(zip(before, after, strict=False), 1)
                if old != new
            ]
        if self._convention:
            filled[self._convention.inputs] = list(
                enumerate(self._convention.write(trial).splitlines(), 1)
            )
        return filled

    def prepare(self, folder: RunFolder, name: str, trial: Trial) -> None:
        simulator, path = self.simulator, folder.path
        values = self._values(trial, path)
        folder.remove()
        path.mkdir(parents=True)
        for source in simulator.copy:
            copy_input(self.home / source, path / place_of(source))
        for source in simulator.link:
            link = path / place_of(source)
            link.parent.mkdir(parents=True, exist_ok=True)
            # A relative link still holds after the study's folder is moved.
            target = (self.home / source).resolve()
            inside = target.is_relative_to(self.home.resolve())
            link.symlink_to(os.path.relpath(target, link.parent.resolve()) if inside else target)
        for stale in self.output_files:
            (path / stale).unlink(missing_ok=True)
        for target_name, template in self._files.items():
            stored, file = self._sources[target_name], path / target_name
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(template.render(values).encode(stored["encoding"], "surrogateescape"))
            if stored["executable"]:
                file.chmod(file.stat().st_mode | 0o111)
        env = {key: template.render(values) for key, template in self._env.items()}
        if self._convention:
            (path / self._convention.inputs).parent.mkdir(parents=True, exist_ok=True)
            (path / self._convention.inputs).write_text(self._convention.write(trial), "utf-8")
            env |= self._convention.environment()
        script = job_script(
            name,
            self.commands(trial, path),
            env,
            simulator.stdin and self._locate(simulator.stdin),
            simulator.seconds,
            self.output_files,
            search_first=[str(path), str(self.home)] if self._convention else [],
        )
        folder.seal(name, script)

    def judge(
        self, folder: RunFolder, report: Report, params: Params, optional: Collection[str] = ()
    ) -> Verdict:
        """The `optional` outputs are left out where they cannot be read."""
        if line := self._first_match(folder, "retry_if"):
            return Verdict(reason=f"retry_if matched: {line}", retry=True)
        if report.kind == "timeout":
            return Verdict(reason=f"timeout: still running after {self.simulator.seconds:g} s")
        if line := self._first_match(folder, "fail_if"):
            return Verdict(reason=f"fail_if matched: {line}")
        if report.code and not (self._convention and self._convention.forgives(report.code)):
            return Verdict(reason=self._explain_exit(folder, report.code))
        try:
            outputs = self._convention.read(folder.path) if self._convention else {}
        except (Unreadable, OSError) as problem:
            ending = f" ({self._explain_exit(folder, report.code)})" if report.code else ""
            return Verdict(reason=f"{problem}{ending}")
        for name, rule in self.rules.items():
            try:
                outputs[name] = (
                    float(Expression(rule.expr)(outputs | params))
                    if rule.expr
                    else rule.read(folder.path).value
                )
            except (Unreadable, OSError) as problem:
                if name not in optional:
                    return Verdict(outputs, f"output {name}: {problem}")
        return Verdict(outputs)

    def near_misses(self) -> list[str]:
        """Words between delimiters that look meant for a variable, but are left as they are."""
        folded = {name.casefold(): name for name in self._variables}
        return [
            f"{where}: {written} is left as it is. Is it meant for the variable {name!r}?"
            for where, template in self._templates
            for written, word in template.unfilled.items()
            if (name := folded.get(word.casefold()))
        ]

    def derived(self, outputs: Mapping[str, Any], params: Params) -> dict[str, Any]:
        """Stored outputs, with those that are expressions worked out again where they can be."""
        known = dict(outputs)
        for name, rule in self.rules.items():
            if rule.expr:
                expression, values = Expression(rule.expr), known | params
                if all(isinstance(values.get(used), int | float) for used in expression.names):
                    known[name] = float(expression(values))
        return known

    def is_staged(self, name: str) -> bool:
        places = (*self._files, *self.simulator.staged)
        return any(PurePosixPath(name).is_relative_to(place) for place in places)

    def _values(self, trial: Trial, folder: Path) -> dict[str, Value]:
        return trial.params | {
            "asktell.id": trial.id,
            "asktell.seed": trial.seed,
            "asktell.study_dir": str(self.home),
            "asktell.run_dir": str(folder),
            "asktell.python": sys.executable,
        }

    def _is_found(self, program: str) -> bool:
        is_open = self.simulator.delimiters[0] in program or self.is_staged(program)
        return is_open or os.path.isfile(self.home / program) or bool(shutil.which(program))

    def _locate(self, name: str) -> str:
        """A program or stdin that is not put in the run's folder may lie in the study's."""
        if not self.is_staged(name) and os.path.isfile(self.home / name):
            return str(self.home / name)
        return name

    def _first_match(self, folder: RunFolder, key: Any) -> str | None:
        for pattern in self.simulator.patterns(key):
            for path in (folder.path / STDOUT, folder.path / STDERR):
                if path.is_file() and (found := next(pattern.in_file(path), None)):
                    match = found[0]
                    start = max(match.string.rfind("\n", 0, match.start()) + 1, match.start() - 100)
                    rest = match.string[match.end() : match.end() + 100].split("\n")[0]
                    return text.printable(
                        " ".join((match.string[start : match.end()] + rest).split())
                    )
        return None

    def _explain_exit(self, folder: RunFolder, code: int) -> str:
        steps = self.simulator.all_steps
        number = min(folder.step(), len(steps))
        step = steps[number - 1]
        reason = f"step {number} ({step[0]}) ended with " if len(steps) > 1 else ""
        reason += f"exit code {code}"
        if code - 128 in list(signal.Signals):
            reason += f" ({signal.Signals(code - 128).name})"
        if said := text.last_lines(folder.path / STDERR, 1) or text.last_lines(
            folder.path / STDOUT, 1
        ):
            reason += f": {text.printable(said[0].strip())}"
        for word in step[1:]:
            if os.path.isfile(self.home / word) and not os.path.exists(folder.path / word):
                return f"{reason} (runs have their own folders: add {word!r} to copy)"
        return reason

    def _precision(self) -> Precision:
        formats: dict[str, list[str]] = {}
        for where, template in self._templates:
            for placeholder in template.placeholders:
                with located(where):
                    spec = placeholder.rounding
                is_real = isinstance(self._variables.get(placeholder.name), Real)
                if is_real and spec and spec[-1] in "ds":
                    raise InputError(
                        f"{where}: {placeholder} is no format for a real number; use .6g, or "
                        "declare the variable with integer = true"
                    )
                if is_real and spec and spec not in formats.setdefault(placeholder.name, []):
                    formats[placeholder.name].append(spec)
        return Precision(DIGITS, formats)

    def _check_variables_arrive(self, problem: Problem) -> None:
        used = {p.name for _, template in self._templates for p in template.placeholders}
        used |= {n for r in self.rules.values() if r.expr for n in Expression(r.expr).names}
        used |= set(problem.objectives)
        strangers = {word for _, t in self._templates for word in t.unfilled.values()} - used
        opening, closing = self.simulator.delimiters
        for name in self._variables:
            if name not in used:
                likely = closest(name, sorted(strangers))
                raise InputError(
                    f"variable {name!r} reaches the simulator nowhere. Put {opening}{name}{closing} "
                    "in a template, the command or env, or remove the variable"
                    + (f". Was {likely!r} meant to be it?" if likely else "")
                )

    def _check_formats(self, space: Space) -> None:
        """Write the values that are most likely not to fit, so that no run is the first to fail."""
        for where, template in self._templates:
            for placeholder in template.placeholders:
                if (variable := self._variables.get(placeholder.name)) is None:
                    samples: list[Value] = [
                        1 if placeholder.name in ("asktell.id", "asktell.seed") else "a"
                    ]
                elif isinstance(variable, Choice):
                    samples = list(variable.choices)
                else:
                    samples = space.awkward_values(placeholder.name)
                with located(where):
                    for sample in samples:
                        placeholder.write(sample)
