import importlib.util
import os
import shutil
from pathlib import Path

import pytest
from support import ROOT, call, needs_madagascar, run

import spef

FLOW = """
from spef.flows import Flow, Result
Flow(["my data"], None, "spef-synth n1=60 n2=20")
Flow("sub/residual filters", ["my data"], "spef-decon na=%s pef=${TARGETS[1]}" % ARGUMENTS.get("na", 4))
Flow("clean", "sub/residual", "spef-denoise")
Flow("other.su", ["my data"], "%s | spef-convert oformat=su" % ARGUMENTS.get("first", "cat"))
Result("clean", None, "title='costs $5'")
"""


def files(folder="."):
    return {str(path) for path in Path(folder).rglob("*") if path.is_file() and not path.name.startswith(".sconsign")}


def copy_examples():
    for source in [ROOT / "SConstruct", *ROOT.glob("examples/*/SConstruct"), *ROOT.glob("examples/*/*.py")]:
        source.relative_to(ROOT).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, source.relative_to(ROOT))


def test_flow_rebuilds_only_what_changed():
    Path("SConstruct").write_text(FLOW)
    assert run("scons", "-Q", "-j2").count(b"spef-") == 5
    assert b"up to date" in run("scons", "-Q")
    assert [line.split()[1].rstrip(b";") for line in run("scons", "-Q", "na=5").splitlines()] == [
        b"spef-decon",
        b"spef-denoise",
        b"spef-plot",
    ]
    assert call("scons", "-Q", "na=5", "first=(cat; false)").returncode
    assert not Path("other.su").exists()
    run("scons", "-Q", "-c")
    assert files() == {"SConstruct"}


def test_flow_writes_the_format_of_its_targets_suffix():
    Path("SConstruct").write_text(
        """
from spef.flows import Flow
Flow("a.sgy", None, "spef-synth n1=60 n2=20")
Flow("b.f32", "a.sgy", "spef-convert")
Flow("c", "b.f32", "spef-convert n1=60")
Flow("d.su.gz", "a.sgy", "cat")
Flow("e.npy", "a.sgy", "spef-convert oformat=su")
Flow("f", "a.sgy", "echo some text")
"""
    )
    run("scons", "-Q")
    assert [spef.info(name)["format"] for name in ("a.sgy", "c.rsf", "d.su.gz", "e.npy")] == ["segy", "rsf", "su", "su"]
    assert (Path("d.su.gz").read_bytes()[:2], Path("f.rsf").read_text()) == (b"\x1f\x8b", "some text\n")


def test_every_example_runs_and_cleans():
    copy_examples()
    before = files()
    assert call("scons", "-Q", "-j2", timeout=300).returncode == 0
    assert len(list(Path().glob("examples/*/Fig/*.png"))) >= 22
    assert b"up to date" in run("scons", "-Q")
    run("scons", "-Q", "-c")
    assert files() == before


def test_example_on_a_users_file():
    copy_examples()
    run("spef-synth", "n1=70", "n2=40", "noise=0.1", "-o", "it's mine.su")
    run("scons", "-Q", "-C", "examples/sarkar-2016", "data=it's mine.su", "Fig/figure2.png")
    assert b"40 traces of 70" in run("spef-info", "examples/sarkar-2016/stack.rsf")


@needs_madagascar
@pytest.mark.skipif(not importlib.util.find_spec("rsf"), reason="Madagascar's Python package is not importable")
def test_under_rsf_proj():
    copy_examples()
    os.chdir("examples/madagascar")
    run("scons", "-Q")
    assert "total samples = 18000" in Path("attributes.txt").read_text()
    rebuilt = run("scons", "-Q", "na=4")
    assert b"spef-denoise" in rebuilt
    assert b"spef-interp" not in rebuilt
