"""Weakens a seeded sample of the conditions that refuse, and lists those that no test misses.

All mutants are compiled in once. One run of `make test`'s tests notes where each condition refuses,
and a mutant then meets only those tests: in no other can it change anything. Most die in their
quickest few. The rest meet their other tests together, and go round again with those that fail.
"""

import argparse
import json
import os
import random
import subprocess
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import conditions
from marks import Marks

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
WORK = ROOT / "build-mutants"
TREE, BUILD, LOG = WORK / "tree", WORK / "build", WORK / "refusals"
MUTATED = ["appraise", "core", "crypto", "envelope", "evidence", "policy", "receipt", "sigstore"]
MUTATED += ["tls", "token", "server/service/broker.c"]
PYTEST = ["/usr/bin/python3", "-m", "pytest", "-q", "-p", "marks", "-p", "no:cacheprovider"]
CTEST = ["ctest", "--test-dir", str(BUILD)]
UNIT = "unit "
QUICK_TESTS = 6


def build() -> list[str]:
    """Gives each mutant's place and text, by its id."""
    mutants: list[str] = []
    listed = subprocess.check_output(["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT)
    files = {name: (ROOT / name).read_bytes() for name in sorted(listed.decode().splitlines())}
    folders = tuple(f"src/{name}" for name in MUTATED)
    for name, source in files.items():
        if name.startswith(folders) and name.endswith(".c"):
            found = conditions.find(source)
            files[name] = conditions.switched(source, found, len(mutants))
            for c in found:
                line, words = source.count(b"\n", 0, c.start) + 1, source[c.start : c.end].split()
                mutants.append(f"{name}:{line}: {b' '.join(words).decode()} -> {c.weak}")
    files["src/base/mutant.c"] = (HERE / "switch.c").read_bytes()
    for path in TREE.rglob("*"):  # sources are globbed, so a deleted one would still be built
        if path.is_file() and str(path.relative_to(TREE)) not in files:
            path.unlink()
    for name, source in files.items():
        path = TREE / name
        if not path.exists() or path.read_bytes() != source:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source)
    flags = ["-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_C_FLAGS_DEBUG=-w", "--log-level=WARNING"]
    subprocess.run(["cmake", "-G", "Ninja", "-S", TREE, "-B", BUILD, *flags], check=True)
    subprocess.run(["ninja", "--quiet", "-C", BUILD], check=True)
    return mutants


def note_refusals(chosen: list[str]) -> None:
    """Also shows that the tests pass while no mutant is switched on."""
    LOG.write_text("")
    env = os.environ | {"MUTANT_LOG": str(LOG)}
    subprocess.run([*PYTEST, "-n", "auto", *chosen], cwd=ROOT, env=env, check=True)
    marks = Marks(LOG)
    for test in json.loads(subprocess.check_output([*CTEST, "--show-only=json-v1"]))["tests"]:
        with marks.noting(UNIT + test["name"]):
            subprocess.run([*CTEST, "-Q", "-R", f"^{test['name']}$"], check=True)
    del os.environ["MUTANT_MARKS"]


def tests_by_mutant() -> dict[int, list[str]]:
    """The quickest first."""
    tests = defaultdict(list)
    for name, _, ids in sorted(map(json.loads, LOG.read_text().splitlines()), key=lambda n: n[1]):
        for mutant in ids:
            tests[mutant].append(name)
    return tests


def failures(mutants: list[int], tests: list[str], *options: str) -> set[str]:
    env = os.environ | {"MUTANTS": " ".join(map(str, mutants))}
    failed = set()
    for name in [name for name in tests if name.startswith(UNIT)]:
        command = [*CTEST, "-Q", "--timeout", "120", "-R", f"^{name.removeprefix(UNIT)}$"]
        if subprocess.run(command, env=env, capture_output=True).returncode != 0:
            failed.add(name)
    others = [name for name in tests if not name.startswith(UNIT)]
    if not others or (failed and "-x" in options):
        return failed
    with tempfile.TemporaryDirectory() as folder:
        chosen, log = Path(folder, "tests"), Path(folder, "tests.failed")
        chosen.write_text("\n".join(others))
        log.touch()
        files = sorted({name.partition("::")[0] for name in others})
        env["MUTANT_TESTS"] = str(chosen)
        done = subprocess.run([*PYTEST, *options, *files], cwd=ROOT, env=env, capture_output=True)
        assert done.returncode in (0, 1), done.stdout
        return failed | set(log.read_text().splitlines())


def survivors(mutants: list[int], tests: dict[int, list[str]]) -> list[int]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        killed = list(pool.map(lambda mutant: failures([mutant], tests[mutant], "-x"), mutants))
    return [mutant for mutant, by in zip(mutants, killed, strict=True) if not by]


def try_sample(alive: list[int], tests: dict[int, list[str]]) -> list[int]:
    alone = QUICK_TESTS
    while any(tests[mutant] for mutant in alive):
        alive = survivors(alive, {mutant: tests[mutant][:alone] for mutant in alive})
        untried = {mutant: tests[mutant][alone:] for mutant in alive if tests[mutant][alone:]}
        names = sorted({name for own in untried.values() for name in own})
        failed = failures(list(untried), names, "-n", "auto")
        tests = {m: [name for name in untried.get(m, []) if name in failed] for m in alive}
        alone *= 2
    return alive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--only", nargs="+", metavar="PLACE", help="FOLDER, FILE or FILE:LINE:")
    parser.add_argument("--tests", nargs="+", default=[], help="for pytest; unit tests always run")
    options = parser.parse_args()
    os.environ |= {"ASSAY_BUILD": str(BUILD), "PYTHONPATH": str(HERE)}
    mutants = build()
    note_refusals(options.tests)
    tests = tests_by_mutant()
    never = [text for index, text in enumerate(mutants) if index not in tests]
    (WORK / "never-refuse").write_text("\n".join(never) + "\n")
    sample = sorted(random.Random(options.seed).sample(range(len(mutants)), options.count))
    if options.only:
        sample = [i for i, text in enumerate(mutants) if text.startswith(tuple(options.only))]
    alive = try_sample(sample, tests)
    for mutant in alive:
        print(f"{mutants[mutant]} (refuses in {len(tests[mutant])} tests)")
    print(f"{len(alive)} of {len(sample)} survive, drawn from {len(mutants)} conditions.")
    print(f"{len(never)} of those never refuse in a test; see {WORK.name}/never-refuse.")


if __name__ == "__main__":
    main()
