"""A simulator bound to a problem: writes a point's inputs, and reads what came of them."""

import math
import os
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from asktell.errors import InputError, closest, located
from asktell.problem.expression import Expression
from asktell.problem.problem import Problem
from asktell.problem.space import Precision, Space
from asktell.problem.variables import Choice, Real, Value
from asktell.simulator.judging import Judge
from asktell.simulator.outputs import STDERR, STDOUT
from asktell.simulator.protocols import convention
from asktell.simulator.reading_plan import ReadingPlan
from asktell.simulator.runfolder import RunFolder, copy_input, job_script
from asktell.simulator.simulator import Command, Simulator, place_of
from asktell.simulator.template import Template
from asktell.study.trial import Trial

DIGITS = 12  # keeps every number within 20 characters, beyond which CalculiX silently cuts


class Simulation:
    def __init__(self, snapshot: Mapping[str, Any], problem: Problem, home: Path) -> None:
        self.simulator = simulator = Simulator(**snapshot["settings"])
        self.home = home.absolute()
        self._sources = snapshot["templates"]
        self._problem, self._variables = problem, problem.space.variables

        def template(where: str, content: str) -> Template:
            with located(where):
                made = Template(
                    content, problem.inputs, simulator.delimiters, problem.derived.formulas
                )
            self._templates.append((where, made))
            return made

        self._templates: list[tuple[str, Template]] = []
        self._files = {n: template(f"template {n!r}", s["text"]) for n, s in self._sources.items()}
        self._steps = [[template("command", word) for word in s.words] for s in simulator.all_steps]
        self._env = {k: template(f"env {k}", str(v)) for k, v in simulator.env.items()}
        rules = simulator.rules()
        unread = [n for n in problem.needs([*rules, *simulator.responses]) if n not in rules]
        responses = list(simulator.responses or unread) if simulator.protocol else []
        self._convention = convention(simulator, self._variables, responses)
        for name, rule in rules.items():
            with located(f"output {name!r}"):
                if Template(rule.file, problem.inputs, simulator.delimiters).placeholders:
                    raise InputError(
                        f"file {rule.file!r} is not filled in. Each run has a folder of its own, "
                        "so give the file a fixed name, or write * for the part that varies"
                    )
        self.plan = ReadingPlan(rules, problem, responses)
        self.judge = Judge(simulator, self.plan, self._convention, self.home)
        read = [rule.file for rule in self.plan.read.values()]
        read += [self._convention.results] if self._convention else []
        #: The files that a run must write, and those together with its logs.
        self.expected_files = list(dict.fromkeys([STDOUT, STDERR, *read]))
        self.output_files = list(dict.fromkeys([*self.expected_files, *simulator.log_files]))
        self.precision = self._precision()
        if not self._convention:
            self._check_variables_arrive()
        self._check_formats(Space(self._variables, self.precision))

    def check_programs(self) -> None:
        """Refuse a program that is not on this machine, before any run is counted as failed."""
        for step in self.simulator.all_steps:
            program = step.words[0]
            if " " in program.strip() and not self._is_found(program):
                words = ", ".join(f'"{word}"' for word in program.split())
                raise InputError(f"command: {program!r} is no program; list its words: [{words}]")
            if "/" in program or self.simulator.delimiters[0] in program or shutil.which(program):
                continue
            if "PATH" not in self.simulator.env and not self._convention:
                is_here = (self.home / program).is_file()
                fix = f"write './{program}'" if is_here else "install it, or give its full path"
                raise InputError(f"command: the program {program!r} is not on the PATH; {fix}")

    def commands(self, trial: Trial, folder: Path) -> list[Command]:
        values, commands = self._values(trial, folder), []
        for templates, (_, place) in zip(self._steps, self.simulator.all_steps, strict=True):
            words = [word.render(values) for word in templates]
            if self._convention:  # whose commands name files in the study's folder
                words = self._convention.command([self._locate(word, place) for word in words])
            elif "/" in words[0]:
                words[0] = self._locate(words[0], place)
            commands.append(Command(words, place))
        return commands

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

    def prepare(self, folder: RunFolder, name: str, trial: Trial, file_wait: float) -> None:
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
            file_wait,
            search_first=[str(path), str(self.home)] if self._convention else [],
        )
        folder.seal(name, script)

    def near_misses(self) -> list[str]:
        """What stands between delimiters and looks meant to be filled in, but is left as it is."""
        return [
            f"{where}: {written} is left as it is. {why}"
            for where, template in self._templates
            for written, inside in template.unfilled.items()
            if (why := self._near_miss(inside))
        ]

    def _near_miss(self, inside: str) -> str | None:
        inputs = self._problem.inputs
        opening, closing = self.simulator.delimiters
        if name := {name.casefold(): name for name in inputs}.get(inside.casefold()):
            return f"Is it meant for the variable {name!r}?"
        if inside in self.plan.rules:
            return (
                f"{inside} is an output, which is known only after the run. To work out an input "
                "from the variables, define it under [derived]"
            )
        with suppress(InputError):
            if (names := Expression(inside).names) and names <= inputs:
                return (
                    f'To have it worked out, put name = "{inside}" under [derived], and write '
                    f"{opening}name{closing}"
                )
        return None

    def _values(self, trial: Trial, folder: Path) -> dict[str, Value]:
        derived = {
            name: value if isinstance(value, int) else float(f"{value:.{DIGITS}g}")
            for name, value in trial.derived.items()
        }
        return (
            trial.params
            | derived
            | {
                "asktell.id": trial.id,
                "asktell.seed": trial.seed,
                "asktell.study_dir": str(self.home),
                "asktell.run_dir": str(folder),
                "asktell.python": sys.executable,
            }
        )

    def _is_found(self, program: str) -> bool:
        is_open = self.simulator.delimiters[0] in program or self.simulator.is_staged(program)
        return is_open or os.path.isfile(self.home / program) or bool(shutil.which(program))

    def _locate(self, name: str, folder: str = ".") -> str:
        """A program or stdin that is not put in the run's folder may lie in the study's."""
        if not self.simulator.is_staged(f"{folder}/{name}") and os.path.isfile(self.home / name):
            return str(self.home / name)
        return name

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

    def _check_variables_arrive(self) -> None:
        problem = self._problem
        used = {p.name for _, template in self._templates for p in template.placeholders}
        for formula in (*self.plan.formulas.values(), *problem.formulas.values()):
            used |= formula.names
        used = problem.derived.sources(used | set(problem.objectives))
        strangers = {word for _, t in self._templates for word in t.unfilled.values()} - used
        opening, closing = self.simulator.delimiters
        for name in self._variables:
            if name not in used:
                likely = closest(name, sorted(filter(str.isidentifier, strangers)))
                raise InputError(
                    f"variable {name!r} reaches the simulator nowhere. Put {opening}{name}{closing} "
                    "in a template, the command or env, or remove the variable"
                    + (f". Was {likely!r} meant to be it?" if likely else "")
                    + "".join(f"\nNote: {remark}" for remark in self.near_misses())
                )

    def _check_formats(self, space: Space) -> None:
        """Write the values that are most likely not to fit, so that no run is the first to fail."""
        for where, template in self._templates:
            for placeholder in template.placeholders:
                if placeholder.name in self._problem.derived.formulas:
                    value = self._problem.derived.of(space.start or space.centre())[
                        placeholder.name
                    ]
                    samples: list[Value] = [value] if math.isfinite(value) else []
                elif (variable := self._variables.get(placeholder.name)) is None:
                    samples = [1 if placeholder.name in ("asktell.id", "asktell.seed") else "a"]
                elif isinstance(variable, Choice):
                    samples = list(variable.choices)
                else:
                    samples = space.awkward_values(placeholder.name)
                with located(where):
                    for sample in samples:
                        placeholder.write(sample)
