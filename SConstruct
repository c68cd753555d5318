# Runs every example that needs no Madagascar. Their pictures land in examples/*/Fig.
for flow in Glob("examples/*/SConstruct"):
    if flow.dir.name != "madagascar":
        SConscript(flow)
