"""Whether the ward's scenarios notice a change to its rules: python -m benchmarks.mutation [PART ...]

mutmut makes the mutants and switches between them. `mutmut run` would start pytest anew for each, which takes
far longer than the scenarios do. So here pytest collects once, and each mutant gets a fork of that process.
"""

import argparse
import ast
import contextlib
import gc
import io
import json
import os
import re
import resource
import shutil
import signal
import sys
import time
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import takewhile
from multiprocessing import RawValue
from pathlib import Path

import pytest
from mutmut.__main__ import create_mutants
from mutmut.configuration import config
from mutmut.mutation.data import MutantLineSpans, SourceFileMutationData
from mutmut.mutation.trampoline import set_mutant_under_test
from mutmut.utils.file_utils import walk_mutatable_files

LEAST_SCORE = 0.9
REASONS = Path("tests/ward/survivors.txt")
COPY = config().mutants_dir.resolve()
KILLERS = COPY / "killers.json"
FAILED = 10
DEATHS = (FAILED, -signal.SIGXCPU, -signal.SIGSEGV)


@dataclass
class Mutant:
    name: str
    """mutmut's, with a number that any edit of the function may change."""
    function: str
    change: str
    lines: set[tuple[str, int]]
    """Of the statement that it changes, in mutmut's copy of the unchanged function."""
    is_dead: bool = False

    @property
    def key(self) -> str:
        return f"{self.function}: {self.change}"


def count_alike(one: list[str], other: list[str]) -> int:
    return len(list(takewhile(bool, map(str.__eq__, one, other))))


def change_between(old: str, new: str) -> str:
    """The words that differ, with a few on each side."""
    was, now = (re.findall(r" ?(?:\w+|[<>=!]=|\S)", " ".join(text.split())) for text in (old, new))
    head = count_alike(was, now)
    tail = count_alike(was[head:][::-1], now[head:][::-1])
    gone, come = ("".join(words[head : len(words) - tail]).strip() for words in (was, now))
    before, after = "".join(was[:head][-4:]), "".join(was[len(was) - tail :][:4])
    return f"{before} «{gone} → {come}»{after}".strip()


def mutants_in(path: Path) -> list[Mutant]:
    data, spans = SourceFileMutationData(path=path), MutantLineSpans.load(path).span_by_function_name
    data.load()
    source, mutants = (COPY / path).read_text().splitlines(), []
    statements = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.stmt)]
    for name in data.exit_code_by_key:
        module, _, own = name.rpartition(".")
        stem = own.partition("__mutmut_")[0]
        texts = ("\n".join(source[s.start - 1 : s.end]) for s in (spans[f"{stem}__mutmut_orig"], spans[own]))
        old, new = (re.sub(rf"{stem}__mutmut_\w+", "f", text) for text in texts)
        line = data.source_span_by_key[name].start_line
        around = [node for node in statements if node.lineno <= line <= node.end_lineno]
        definition = next(node for node in around if isinstance(node, ast.FunctionDef))
        shift = (
            spans[f"{stem}__mutmut_orig"].start + old[: old.index("def f")].count("\n") - definition.lineno
        )
        lines = {(str(COPY / path), at + shift) for at in range(around[-1].lineno, around[-1].end_lineno + 1)}
        function = f"{module.removeprefix('monitor.ward.')}.{stem[2:].replace('ǁ', '.')}"
        mutants.append(Mutant(name, function, change_between(old, new), lines))
    return mutants


class Trial:
    """A pytest plug-in, which takes the place of the loop over the tests."""

    def __init__(self, mutants: list[Mutant], jobs: int) -> None:
        self.mutants, self.jobs = mutants, jobs
        self.killers = json.loads(KILLERS.read_text()) if KILLERS.exists() else {}
        """Which test killed each mutant last time. That only decides which is tried first."""
        self.reaching, self.cpu_s, self.running = defaultdict(set), {}, {}
        self.kills = defaultdict(Counter)

    def pytest_runtestloop(self, session):
        self.session = session
        for item in session.items:
            self.trace(item)
        if session.testsfailed:
            return True
        if not self.reaching:
            pytest.exit(f"the tests do not run the code in {COPY}", 1)
        gc.freeze()
        # A test that cannot run twice, or in a fork, or in another order, would kill every mutant.
        control = Mutant("", "", "", set())
        self.start(control, sorted(set().union(*map(self.tests_for, self.mutants)), key=self.cpu_s.get))
        self.finish_one()
        if control.is_dead:
            pytest.exit(f"{self.killers[control.key]} fails in a fork with no mutant", 1)
        for count, mutant in enumerate(self.mutants):
            if len(self.running) == self.jobs:
                self.finish_one()
            self.start(mutant, self.tests_for(mutant))
            if count % 200 == 0:
                print(f"\n{count} of {len(self.mutants)} mutants", end="", flush=True)
        while self.running:
            self.finish_one()
        KILLERS.write_text(json.dumps(self.killers))
        return True

    def trace(self, item) -> None:
        """Run a test with no mutant, to learn which lines it reaches."""

        def on_line(frame, *_):
            self.reaching[frame.f_code.co_filename, frame.f_lineno].add(item)
            return on_line

        began_s = time.process_time()
        sys.settrace(lambda frame, *_: on_line if "__mutmut_orig" in frame.f_code.co_qualname else None)
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        sys.settrace(None)
        self.cpu_s[item] = time.process_time() - began_s

    def tests_for(self, mutant: Mutant) -> list:
        """Those that reach it, with the likeliest to kill it soon first."""
        last, near, anywhere = self.killers.get(mutant.key), self.kills[mutant.function], self.kills[None]
        return sorted(
            set().union(*(self.reaching.get(line, ()) for line in mutant.lines)),
            key=lambda item: (item.nodeid != last, -near[item], self.cpu_s[item] / (1 + anywhere[item])),
        )

    def start(self, mutant: Mutant, tests: list) -> None:
        place = RawValue("i")
        if pid := os.fork():
            self.running[pid] = mutant, tests, place
            return
        try:
            # Processor time, so that a busy machine is not taken for an endless loop.
            limit_s = round(10 + 5 * sum(map(self.cpu_s.get, tests)))
            resource.setrlimit(resource.RLIMIT_CPU, (limit_s, limit_s + 5))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            self.session.config.pluginmanager.unregister(name="terminalreporter")
            set_mutant_under_test(mutant.name)
            for place.value, item in enumerate(tests):
                item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
                if self.session.testsfailed:
                    os._exit(FAILED)
            os._exit(0)
        finally:
            os._exit(1)

    def finish_one(self) -> None:
        pid, status = os.wait()
        (mutant, tests, place), code = self.running.pop(pid), os.waitstatus_to_exitcode(status)
        if code in DEATHS:
            killer, mutant.is_dead = tests[place.value], True
            self.killers[mutant.key] = killer.nodeid
            self.kills[mutant.function][killer] += 1
            self.kills[None][killer] += 1
        elif code:
            pytest.exit(f"no verdict on {mutant.key}: its process ended with {code}", 1)


def is_among(key: str, parts: list[str]) -> bool:
    return not parts or key.startswith(tuple(parts))


def excused(text: str) -> list[str]:
    """The indented lines, each of which has a reason above it."""
    keys = []
    for group in text.split("\n\n"):
        lines = [line for line in group.splitlines() if not line.startswith("#")]
        if lines and lines[0].startswith(" "):
            raise SystemExit(f"{REASONS} gives no reason for {lines[0].strip()}")
        keys += [line.strip() for line in lines if line.startswith(" ")]
    return keys


def report(mutants: list[Mutant], reasons: list[str]) -> bool:
    """Print the scores and what is amiss. Returns whether all is well."""
    survivors, recorded = Counter(one.key for one in mutants if not one.is_dead), Counter(reasons)
    problems = {
        f"These survive, and {REASONS} gives no reason": survivors - recorded,
        f"These have a reason in {REASONS}, and are dead or gone": recorded - survivors,
    }
    for heading, keys in problems.items():
        if keys:
            print(f"\n{heading}:", *keys.elements(), sep="\n    ")
    parts = defaultdict(list)
    for mutant in mutants:
        parts[mutant.function.partition(".")[0]].append(mutant.is_dead)
    print()
    for part, deaths in [*sorted(parts.items()), ("in all", [one.is_dead for one in mutants])]:
        print(f"{part:10}{sum(deaths):5} of {len(deaths):4} die {sum(deaths) / len(deaths):7.1%}")
    is_enough = 1 - survivors.total() / len(mutants) >= LEAST_SCORE
    if not is_enough:
        print(f"At least {LEAST_SCORE:.0%} must die")
    return is_enough and not any(problems.values())


def main() -> None:
    parser = argparse.ArgumentParser(description="Mutation testing of the ward")
    parser.add_argument(
        "parts", nargs="*", help="how the functions' names begin: rules, census.adt.Adt._swap"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options, began_s = parser.parse_args(), time.monotonic()
    reasons = [key for key in excused(REASONS.read_text()) if is_among(key, options.parts)]
    ignored = shutil.ignore_patterns("*.py", "__pycache__")
    shutil.copytree("monitor", COPY / "monitor", ignore=ignored, dirs_exist_ok=True)
    with contextlib.redirect_stdout(io.StringIO()):
        create_mutants(options.jobs)
    every = (mutant for path in sorted(walk_mutatable_files()) for mutant in mutants_in(path))
    mutants = [mutant for mutant in every if is_among(mutant.key, options.parts)]
    if not mutants:
        parser.error("no function's name begins so")
    # Before pytest puts the checkout first on the path. The kernels are the checkout's, so compiled once.
    sys.path.insert(0, str(COPY))
    __import__("monitor")
    flags = ["-q", "--capture=no", "--tb=native", "--assert=plain", "--timeout=0", "-p", "no:faulthandler"]
    if pytest.main([*flags, *config().pytest_add_cli_args_test_selection], [Trial(mutants, options.jobs)]):
        raise SystemExit("The mutants could not be judged")
    is_well = report(mutants, reasons)
    print(f"{time.monotonic() - began_s:.0f} s")
    raise SystemExit(not is_well)


if __name__ == "__main__":
    main()
