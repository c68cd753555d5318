# Runs every example that needs no Madagascar. Their pictures land in examples/*/Fig.
for example in ["fomel-claerbout-2024", "sarkar-2016", "lomask-2004", "everyday-segy"]:
    SConscript(f"examples/{example}/SConstruct")
