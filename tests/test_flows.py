from pathlib import Path

from support import call, run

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
