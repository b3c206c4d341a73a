"""Lack of memory, a full disk, a missing home folder and a stray ipopt.opt say nothing about the plant."""

import json
import os
import subprocess
import sys

import pytest

import roflow
from roflow.case import catalogue
from roflow.cli import main

BRACKISH = str(catalogue.examples()["brackish"])
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and limits on resources")


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300, **options)


@pytest.mark.slow
@on_linux
def test_a_factorisation_that_is_refused_memory_is_not_a_singular_one():
    done = python("""
import resource, roflow
from roflow.plant.results.result import solution_of
plant = roflow.example("brackish")
plant.set("s1.segments", 100)
assembly, x = solution_of(plant.simulate())
newton, floor = assembly.problem.newton, assembly.abs_tolerance(x)
assert newton.solve(x, floor)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used, -1))
ballast = []
try:
    while True:
        ballast.append(bytearray(250_000))
except MemoryError:
    pass
solved, refusals = None, 0
while solved is None:  # with ever more room, so that each of the step's requests is refused in turn
    del ballast[-2:]
    try:
        solved = newton.solve(x, floor)
    except MemoryError:
        refusals += 1
ballast.clear()
print(solved, refusals)
""")
    solved, refusals = done.stdout.split()
    assert solved == "True" and int(refusals) > 0


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("std::bad_alloc")])
def test_lack_of_memory_is_one_message_and_stops_a_sweep(error, monkeypatch, capsys):
    def refuse(*_):
        raise error

    monkeypatch.setattr("casadi.sprank", refuse)
    with pytest.raises(MemoryError):
        roflow.sweep(roflow.example("seawater"), {"feed.temperature": ["20 degC"]})
    with pytest.raises(SystemExit) as ending:
        main(["optimise", BRACKISH, "--json"])
    assert ending.value.code == 2
    assert "ran out of memory" in json.loads(capsys.readouterr().out)["message"]


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize("arguments", [["--help"], ["catalogue"], ["run", "absent.toml", "--json"]])
def test_full_standard_output_is_one_message(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "roflow", *arguments], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2
    assert done.stderr.startswith("Error: Cannot write to standard output") and done.stderr.count("\n") == 1


@on_linux
def test_a_closed_pipe_is_silent_and_is_not_called_infeasible():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "roflow", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@on_linux
def test_a_table_that_does_not_fit_leaves_the_old_file_and_no_traceback(tmp_path):
    names = ["old.csv", "old.xlsx"]
    for name in names:
        (tmp_path / name).write_text("old")
    code = f"""
import resource, roflow
from roflow.files.tables import write_table
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, -1))
for name, rows in [("old.csv", 3000), ("old.xlsx", 3000), ("old.xlsx", 2)]:
    try:
        write_table({str(tmp_path)!r} + "/" + name, ["number"], ([row] for row in range(rows)))
    except roflow.InputError as error:
        print(error)
"""
    done = python(code, env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"})
    assert (done.stdout.count("Cannot write"), done.stderr) == (3, "")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(names, "old")


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize("home", [None, "absent", "a-file"])
def test_idaes_is_imported_without_a_home_folder(home, tmp_path):
    (tmp_path / "a-file").touch()
    environment = {name: value for name, value in os.environ.items() if name not in ("HOME", "IDAES_DATA")}
    environment |= {"HOME": str(tmp_path / home)} if home else {}
    done = python("import roflow.plant.pyomo, idaes; print(idaes.data_directory)", env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert not os.path.exists(done.stdout.strip()), "the temporary folder ends with the process"


def test_an_unusable_idaes_folder_is_named(tmp_path):
    done = python("import roflow.plant.pyomo", env=os.environ | {"IDAES_DATA": str(tmp_path / "absent" / "data")})
    assert "InputError: IDAES_DATA" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, "ipopt", "pounce"])
def test_a_stray_options_file_does_not_move_an_optimum(solver, tmp_path, monkeypatch, request):
    if solver == "pounce":
        pytest.importorskip("pyomo_pounce")
    if solver == "ipopt":
        request.getfixturevalue("ipopt_executable")
    monkeypatch.chdir(tmp_path)
    clean = roflow.optimise(roflow.example("brackish")).result["specific_energy"]
    (tmp_path / "ipopt.opt").write_text("obj_scaling_factor -1\n")
    found = roflow.optimise(roflow.example("brackish"), solver=solver).result["specific_energy"]
    assert found == pytest.approx(clean, rel=1e-6)
