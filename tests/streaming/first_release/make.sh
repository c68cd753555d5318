#!/bin/bash
set -euo pipefail
spef-synth kind=shot n1=48 n2=6 n3=3 noise=0.05 kill=1/7 -o shots.sgy
spef-synth kind=cube n1=48 n2=6 n3=3 noise=0.1 | cat > cube.rsf
spef-synth n1=864 n2=1 noise=0.1 | cat > trace.rsf

digest() { spef-decon "$@" oformat=raw | sha256sum | cut -c1-12; }

while read -r name input parameters; do
    residual=$name.${input#*.}
    save=() resume=() resumed=-
    [[ $parameters == *auto* ]] || save=("save=$name.npz") resume=("resume=$name.npz")
    spef-decon $parameters "${save[@]}" < "$input" | cat > "$residual"
    [[ $parameters == *auto* ]] || resumed=$(digest $parameters "${resume[@]}" < "$input")
    echo "$name $(digest ${parameters/join=time/} inv=y < "$residual") $resumed"
done < cases.txt > digests.txt
